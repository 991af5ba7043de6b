"""Describes a handler's exception in a way that points to the user's own lines."""

import importlib
import os
import traceback
from pathlib import Path
from typing import TypeVar

from shared.limits import MAX_ERROR_LENGTH, MAX_TRACED_ERROR_LENGTH

_Item = TypeVar("_Item")

_OUR_FILES = (f"{Path(__file__).parent}{os.sep}", importlib.__file__, "<frozen importlib")
_STANDARD_LIBRARY = (f"{Path(os.__file__).parent}{os.sep}", "<frozen ")
_INSTALLED = (f"{os.sep}site-packages{os.sep}", f"{os.sep}dist-packages{os.sep}")
_LONGEST_SUMMARY = MAX_ERROR_LENGTH - 100  # the rest is for the words that lead up to a summary
_LONGEST_FILE_NAME = 50


def summary_of(error: BaseException, own_file: str = "") -> str:
    """Describe the exception and its causes, a line each, briefly enough for a job's error.

    `own_file` counts as the user's code even if it lies among the installed packages.
    """
    chain = _first_and_last_two(_chain_of(error))
    tails = [_places_of(each, own_file) for _, each in chain]
    messages = [_message_of(each) for _, each in chain]
    room = _LONGEST_SUMMARY - sum(len(link) for link, _ in chain) - sum(map(len, tails))
    for done, place in enumerate(sorted(range(len(chain)), key=lambda at: len(messages[at]))):
        messages[place] = shortened(messages[place], room // (len(chain) - done))
        room -= len(messages[place])
    parts = zip(chain, messages, tails, strict=True)
    return "".join(link + message + tail for (link, _), message, tail in parts)


def traceback_of(error: BaseException) -> str:
    """Format the traceback as Python prints it, but without our own frames."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_OUR_FILES)]
    return "".join(report.format()).rstrip()


def with_traceback(summary: str, error: BaseException) -> str:
    """The error of a stream's job."""
    text = traceback_of(error).encode(errors="backslashreplace").decode()
    return f"{summary}\n{shortened(text, MAX_TRACED_ERROR_LENGTH - MAX_ERROR_LENGTH - 1)}"


def shortened(text: str, most: int) -> str:
    """Cut out the middle of a long text. It may be a traceback, whose end matters most."""
    half = (most - 5) // 2
    return text if len(text) <= most else f"{text[:half]} ... {text[len(text) - half :]}"


def _chain_of(error: BaseException) -> list[tuple[str, BaseException]]:
    """List the exception and its causes, each with the words that link it to the one before."""
    found: dict[int, tuple[str, BaseException]] = {}
    waiting = [("", error)]
    while waiting:
        link, error = waiting.pop()
        if id(error) in found:
            continue
        found[id(error)] = link, error
        if error.__cause__ is not None:
            waiting.append(("\ncaused by ", error.__cause__))
        elif error.__context__ is not None and not error.__suppress_context__:
            waiting.append(("\nwhile handling ", error.__context__))
        if isinstance(error, BaseExceptionGroup):
            waiting += [("\nincluding ", each) for each in reversed(error.exceptions)]
    return list(found.values())


def _message_of(error: BaseException) -> str:
    text = "".join(traceback.format_exception_only(error)).strip()
    return text.encode(errors="backslashreplace").decode()


def _places_of(error: BaseException, own_file: str) -> str:
    """Name the user's lines in the traceback, outermost first, and the line that raised."""
    frames = [
        (frame.f_code.co_filename, line)
        for frame, line in traceback.walk_tb(error.__traceback__)
        if not frame.f_code.co_filename.startswith(_OUR_FILES)
    ]
    own = [(file, line) for file, line in frames if file == own_file or not _is_library(file)]
    places = [
        f"{shortened(Path(file).name, _LONGEST_FILE_NAME)}, line {line}"
        for file, line in _first_and_last_two(list(dict.fromkeys(own + frames[-1:])))
    ]
    return f" ({'; '.join(places)})" if places else ""


def _is_library(file: str) -> bool:
    is_compiled = not Path(file).is_absolute() and file.endswith((".pyx", ".pxi", ".pxd"))
    return is_compiled or file.startswith(_STANDARD_LIBRARY) or any(p in file for p in _INSTALLED)


def _first_and_last_two(items: list[_Item]) -> list[_Item]:
    return items[:2] + items[2:][-2:]
