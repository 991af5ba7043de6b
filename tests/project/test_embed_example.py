"""The embedding example, with the real model, in an environment of its own."""

import subprocess
import sys

import pytest

from tests.support.commands import ROOT, environment, eventually
from tests.support.coordinator import running_coordinator

EXAMPLE = ROOT / "examples" / "embed"
MODEL = "Xenova/all-MiniLM-L6-v2"
FETCH = f"import huggingface_hub as hub; hub.hf_hub_download('{MODEL}', 'onnx/model.onnx')"


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_each_question_finds_its_sentence(tmp_path):
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "--quiet",
            "--no-compile",
            "--target",
            tmp_path / "libraries",
            "--constraint",
            ROOT / "constraints.txt",
            "--requirement",
            EXAMPLE / "requirements.txt",
        ],
        check=True,
    )
    variables = {"PYTHONPATH": str(tmp_path / "libraries")}
    if subprocess.run([sys.executable, "-c", FETCH], env=environment(**variables)).returncode:
        pytest.skip("the model cannot be downloaded here")
    with running_coordinator(tmp_path, "--scenario=cluster") as coordinator:
        options = ["--slots=2", f"--handler={EXAMPLE}/embed.py:run"]
        node = coordinator.node(*options, **variables)
        eventually(lambda: node.poll() or coordinator.get("cluster", "/nodes"), 200)
        assert node.poll() is None, coordinator.log("node")
        lines = subprocess.check_output(
            [sys.executable, EXAMPLE / "search.py"],
            env=environment(FOGSHARE_URL=coordinator.url),
            text=True,
            timeout=100,
        ).splitlines()
    words = [("bread", "dough"), ("network", "router"), ("pet", "cat")]
    assert [
        all(word in line for word in pair) for line, pair in zip(lines, words, strict=True)
    ] == [True] * 3
