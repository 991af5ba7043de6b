"""What a job carries, as both ends check it. Inputs and outputs are JSON, and pass unchanged."""

import json
import reprlib
import unicodedata
from collections.abc import Mapping
from typing import Any

import jiter
import numpy as np

from shared.errors import InputError, suggestion
from shared.limits import MAX_ERROR_LENGTH, MAX_JOB_BYTES, MAX_JOB_NESTING


class TooLargeError(InputError):
    """An input or output is over its limit."""


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind in "biufU":
        return value.tolist()
    raise TypeError(f"JSON has no {type(value).__name__}")


# orjson is faster, but it would turn NaN into null, and refuse a large whole number.
_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_plain
)


def encode(value: object, what: str) -> bytes:
    """`what` begins the message of an error."""
    try:
        data = _ENCODER.encode(value).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"{what} is not JSON: {error}") from None
    if len(data) > MAX_JOB_BYTES:
        raise TooLargeError(f"{what} has {len(data):,} bytes, and the most is {MAX_JOB_BYTES:,}")
    if data.count(b"[") + data.count(b"{") > MAX_JOB_NESTING and _nests_too_deep(value):
        raise InputError(f"{what} should nest at most {MAX_JOB_NESTING} deep")
    return data


def decode(data: bytes) -> Any:
    """Raises `ValueError` for all but strict JSON."""
    return jiter.from_json(data, allow_inf_nan=False, cache_mode="keys")


def task_index(task: object, index_of: Mapping[str, int]) -> int:
    """Which of a game's tasks a job names."""
    if not isinstance(task, str):
        given = reprlib.repr(task)
        raise InputError(f"task should be a task's name, not {given}; {suggestion('', index_of)}")
    if (name := task if task in index_of else unicodedata.normalize("NFC", task)) not in index_of:
        raise InputError(f"this game has no task {task[:80]!r}; {suggestion(task, index_of)}")
    return index_of[name]


def error_text(text: str) -> str:
    """An error as it is stored: valid Unicode, and not too long."""
    text = text[: MAX_ERROR_LENGTH + 1].encode(errors="backslashreplace").decode()
    return text if len(text) <= MAX_ERROR_LENGTH else f"{text[: MAX_ERROR_LENGTH - 3]}..."


def _nests_too_deep(value: object) -> bool:
    level = [value]
    for _ in range(MAX_JOB_NESTING):
        level = [
            part
            for each in level
            if isinstance(each, dict | list | tuple)
            for part in (each.values() if isinstance(each, dict) else each)
        ]
    return any(isinstance(each, dict | list | tuple) for each in level)
