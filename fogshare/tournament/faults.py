"""Describes an entry's failure for its author: the file, the line, and what happened."""

import re
import traceback
from collections.abc import Iterable
from pathlib import Path

from fogshare.tournament.messages import Fault
from shared.errors import FogshareError

_LONGEST_SUMMARY, _LONGEST_TRACEBACK = 400, 4000
_DUMPED_FRAME = re.compile(r'^  File "(.*)", line (\d+) in ', re.M)


def fault_of(error: BaseException, file: Path, what: str = "", line: int | None = None) -> Fault:
    """Describe an exception. `line` is for one that has no frame in the entry's folder."""
    raised = (error.__cause__ if isinstance(error, FogshareError) else None) or error
    frames = [(each.filename, each.lineno) for each in traceback.extract_tb(raised.__traceback__)]
    said = str(raised) if isinstance(raised, FogshareError) else _last_words(raised)
    if isinstance(raised, SyntaxError) and raised.filename:
        frames.append((raised.filename, raised.lineno))
        said = f"{type(raised).__name__}: {raised.msg}"
    # `blame` has put a traceback of the user's own frames after the first line.
    details = "" if raised is error else str(error).partition("\n")[2]
    details = details.replace(f"{file.resolve().parent}/", "")
    return tidied(_place(file, reversed(frames), line) + (what or said), details)


def fault_in_dump(dump: str, file: Path, what: str) -> Fault:
    """Describe the end of a process, at the place that `faulthandler` has dumped, if it has."""
    frames = [(_unescaped(name), int(line)) for name, line in _DUMPED_FRAME.findall(dump)]
    return tidied(_place(file, frames) + what)


def tidied(summary: str, details: str = "") -> Fault:
    """Short, and without characters that would upset a terminal or a sheet."""
    summary = " ".join(printable(summary[: 10 * _LONGEST_SUMMARY]).split())
    if len(summary) > _LONGEST_SUMMARY:
        summary = f"{summary[:_LONGEST_SUMMARY]}..."
    if len(details) > _LONGEST_TRACEBACK:
        half = _LONGEST_TRACEBACK // 2
        details = f"{details[:half]}\n...\n{details[-half:]}"
    return Fault(summary=summary, traceback="\n".join(map(printable, details.splitlines())))


def printable(text: str) -> str:
    return "".join(
        each if each.isprintable() else " " if each.isspace() else ascii(each)[1:-1]
        for each in text
    )


def _last_words(error: BaseException) -> str:
    return traceback.format_exception_only(error)[0]


def _place(
    file: Path, innermost_first: Iterable[tuple[str, int | None]], line: int | None = None
) -> str:
    folder = file.resolve().parent
    for name, number in innermost_first:
        if Path(name).parent == folder:
            return f"{Path(name).name}, line {number}: "
    return f"{file.name}, line {line}: " if line else f"{file.name}: "


def _unescaped(name: str) -> str:
    """`faulthandler` writes only ASCII."""
    return re.sub(
        r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U000[0-9a-f]{5})",
        lambda code: chr(int(code[1][1:], 16)),
        name,
    )
