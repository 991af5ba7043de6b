"""Describes an entry's failure for its author: the file, the line, and what happened."""

import re
import traceback
from collections.abc import Iterable
from pathlib import Path

from pydantic import BaseModel, field_validator

from shared.errors import FogshareError

_LONGEST_SUMMARY, _LONGEST_TRACEBACK = 400, 4000
_DUMPED_FRAME = re.compile(r'^  File "(.*)", line (\d+) in ', re.M)


class Fault(BaseModel):
    """Why an entry could not go on. Its text is short, and safe to show in a terminal."""

    summary: str
    """One line, which begins with the file."""
    traceback: str = ""
    finds_no_strategy: bool = False

    @field_validator("summary", mode="before")
    @classmethod
    def _in_one_line(cls, text: object) -> str:
        line = " ".join(printable(str(text)[: 10 * _LONGEST_SUMMARY]).split())
        return line if len(line) <= _LONGEST_SUMMARY else f"{line[:_LONGEST_SUMMARY]}..."

    @field_validator("traceback", mode="before")
    @classmethod
    def _without_its_middle(cls, text: object) -> str:
        whole, half = str(text), _LONGEST_TRACEBACK // 2
        kept = whole if len(whole) <= 2 * half else f"{whole[:half]}\n...\n{whole[-half:]}"
        return "\n".join(map(printable, kept.splitlines()))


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
    return Fault(summary=_place(file, reversed(frames), line) + (what or said), traceback=details)


def fault_in_dump(dump: str, file: Path, what: str) -> Fault:
    """Describe the end of a process, at the place that `faulthandler` has dumped, if it has."""
    frames = [(_unescaped(name), int(line)) for name, line in _DUMPED_FRAME.findall(dump)]
    return Fault(summary=_place(file, frames) + what)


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
