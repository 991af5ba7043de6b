"""Checks a job's input and output at both ends. They are JSON, and pass through unchanged."""

import re
import reprlib
import sys
import unicodedata
from collections.abc import Mapping
from numbers import Real
from typing import Any, cast

import jiter

from shared.errors import InputError, suggestion
from shared.jobs.json_text import TOO_MANY_DIGITS, json_text
from shared.limits import (
    MAX_DIGITS,
    MAX_ERROR_LENGTH,
    MAX_FILE_BYTES,
    MAX_JOB_BYTES,
    MAX_JOB_NESTING,
    MAX_STREAM_SECONDS,
)

_KEY_MADE_TEXT = re.compile(rb'"(?:-?\d[\d.e+-]*|true|false|null)":')
_TRACEBACK = re.compile(r"\n(?:  \+ Exception Group )?Traceback \(most recent call last\):")
_AS_SQUARE = bytes.maketrans(b"{}", b"[]")
_ALL_BUT_BRACKETS_AND_QUOTES = bytes(set(range(256)) - set(b'[]{}"'))


class TooLargeError(InputError):
    """An input or output is over its limit."""


def encode(value: object, what: str) -> bytes:
    """Encodes an input or output as JSON within the limits. An error starts with `what`."""
    try:
        data = json_text(value)
    except ValueError as error:
        raise InputError(f"{what} is not JSON: {error}") from None
    require_within_limits(data, what)
    if _may_not_read_back(data):
        decode_own(data, what)
    return data


def require_within_limits(data: bytes, what: str) -> None:
    """Refuses compact JSON that is too large or nests too deep."""
    if len(data) > MAX_JOB_BYTES:
        raise TooLargeError(f"{what} has {len(data):,} bytes, and the most is {MAX_JOB_BYTES:,}")
    if len(data) > 2 * MAX_JOB_NESTING and _nests_too_deep(data):
        raise InputError(f"{what} should nest at most {MAX_JOB_NESTING} deep")


def decode(data: bytes, *, unique_keys: bool = False) -> Any:
    """Parses strict JSON, and raises `ValueError` for anything else."""
    try:
        return jiter.from_json(
            data, allow_inf_nan=False, cache_mode="keys", catch_duplicate_keys=unique_keys
        )
    except ValueError as error:
        if str(error).startswith("number out of range"):
            raise ValueError(f"{error}: {TOO_MANY_DIGITS}") from None
        raise


def decode_own(data: bytes, what: str) -> Any:
    """Parses JSON from a user's code, and refuses a repeated key, which would lose a value."""
    try:
        return decode(data, unique_keys=True)
    except ValueError as error:
        is_repeated = "duplicate key" in str(error)
        advice = ": keys become text, so make them differ as text" if is_repeated else ""
        raise InputError(f"{what} is not JSON: {error}{advice}") from None


def task_index(task: object, index_of: Mapping[str, int]) -> int:
    """Returns the index of the task that a job names."""
    if not isinstance(task, str):
        given = reprlib.repr(task)
        raise InputError(f"task should be a task's name, not {given}; {suggestion('', index_of)}")
    if (name := task if task in index_of else unicodedata.normalize("NFC", task)) not in index_of:
        raise InputError(f"this game has no task {task[:80]!r}; {suggestion(task, index_of)}")
    return index_of[name]


def checked_deadline(deadline: object) -> float | None:
    if deadline is None:
        return None
    is_number = isinstance(deadline, Real) and not isinstance(deadline, bool)
    if not (is_number and 0 < (seconds := cast(float, deadline)) <= MAX_STREAM_SECONDS):
        raise InputError(
            f"deadline should be a number of seconds from now, above 0 and at most "
            f"{MAX_STREAM_SECONDS:,.0f}, not {reprlib.repr(deadline)}"
        )
    return float(seconds)


def error_text(text: str, most: int = MAX_ERROR_LENGTH) -> str:
    """Makes an error's text fit to store: valid Unicode, and not too long."""
    text = text[: most + 1].encode(errors="backslashreplace").decode()
    return text if len(text) <= most else f"{text[: most - 3]}..."


def without_traceback(error: str) -> str:
    """A handler's error begins with a summary, and in a stream its traceback follows."""
    return error_text(_TRACEBACK.split(error, maxsplit=1)[0])


def require_file_size(size: int, what: str) -> None:
    if size > MAX_FILE_BYTES:
        raise TooLargeError(f"{what} has {size:,} bytes, and the most is {MAX_FILE_BYTES:,}")


def _may_not_read_back(data: bytes) -> bool:
    """The keys 1 and "1" become the same, and a program may lift Python's limit on digits."""
    if len(data) > MAX_DIGITS and sys.get_int_max_str_digits() != MAX_DIGITS:
        return True
    return _KEY_MADE_TEXT.search(data) is not None


def _nests_too_deep(data: bytes) -> bool:
    """Counts depth in the text, where arrays are lists too. Each pass removes one level."""
    if data.count(b"[") + data.count(b"{") <= MAX_JOB_NESTING:
        return False
    unescaped = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    marks = unescaped.translate(_AS_SQUARE, _ALL_BUT_BRACKETS_AND_QUOTES)
    brackets = b"".join(marks.split(b'"')[::2])
    for _ in range(MAX_JOB_NESTING):
        brackets = brackets.replace(b"[]", b"")
    return bool(brackets)
