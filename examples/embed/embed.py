"""A handler that embeds a sentence with all-MiniLM-L6-v2, on ONNX Runtime.

    pip install -r examples/embed/requirements.txt
    fogshare run cluster --port 8000 --handler examples/embed/embed.py:run

The model, of 90 MB, comes from Hugging Face at the first start. EMBED_MODEL names another, or a
folder that has `onnx/model.onnx` and `tokenizer.json`.
"""

import os
from pathlib import Path

import numpy as np
import onnxruntime
from huggingface_hub import hf_hub_download
from tokenizers import Tokenizer

MODEL = os.environ.get("EMBED_MODEL", "Xenova/all-MiniLM-L6-v2")


def model_file(name: str) -> str:
    return str(Path(MODEL, name)) if Path(MODEL).is_dir() else hf_hub_download(MODEL, name)


# All at this level is set-up. It runs once, before the node takes a seat.
settings = Tokenizer.from_file(model_file("tokenizer.json"))
settings.padding = None  # one sentence at a time needs none
tokenizer = settings.compile()
options = onnxruntime.SessionOptions()
options.intra_op_num_threads = 1  # the nodes on one machine share its cores
session = onnxruntime.InferenceSession(model_file("onnx/model.onnx"), options)


def run(task: str, sentence: str) -> np.ndarray:
    """The mean of the tokens' vectors, scaled to length 1."""
    ids = np.array([tokenizer.encode(sentence).ids], np.int64)
    inputs = {"input_ids": ids, "attention_mask": ids * 0 + 1, "token_type_ids": ids * 0}
    vector = session.run(None, inputs)[0][0].mean(axis=0)
    return vector / np.linalg.norm(vector)
