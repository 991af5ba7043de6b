"""Reports a fault in a user's code with the user's own frames and none of ours."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from shared.errors import StrategyError

_CALLERS = ("fognode", "shared", "pydantic", "importlib", "contextlib")
_LOADERS = Path(__file__).with_name("user_code")


def user_fault(doing: str, error: BaseException) -> BaseException:
    """Turn anything that a user's code raised, except Ctrl-C, into a `StrategyError`."""
    if isinstance(error, KeyboardInterrupt):
        return error
    frames = error.__traceback__
    while frames and _calls_users_code(frames.tb_frame.f_globals.get("__name__", "")):
        frames = frames.tb_next
    report = traceback.TracebackException(type(error), error, frames)
    report.stack[:] = [frame for frame in report.stack if not _is_importing(frame.filename)]
    fault = StrategyError(f"{doing} failed:\n{''.join(report.format()).rstrip()}")
    fault.__cause__ = error
    return fault


def _is_importing(file: str) -> bool:
    return "<frozen importlib" in file or Path(file).parent == _LOADERS


def _calls_users_code(module: str) -> bool:
    return module.partition(".")[0] in _CALLERS and not module.startswith("fognode.strategies.")


@contextmanager
def blame(doing: str, *unless: type[Exception]) -> Iterator[None]:
    """Report an exception in this block as the user's fault, but let those in `unless` through."""
    try:
        yield
    except unless:
        raise
    except BaseException as error:
        raise user_fault(doing, error)  # noqa: B904 (`user_fault` sets the cause)
