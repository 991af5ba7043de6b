"""Reports a fault in a user's code with the user's own frames and none of ours."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shared.errors import StrategyError

_OURS = str(Path(__file__).parent)


def user_fault(doing: str, error: BaseException) -> StrategyError:
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [
        frame
        for frame in report.stack
        if not frame.filename.startswith((_OURS, "<frozen"))
        and not frame.filename.endswith(("contextlib.py", "importlib/__init__.py"))
    ]
    return StrategyError(f"{doing} failed:\n{''.join(report.format()).rstrip()}")


@contextmanager
def blame(doing: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise user_fault(doing, error) from error
