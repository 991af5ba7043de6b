"""Reports a fault in a user's code with the user's own frames and none of ours."""

import traceback
from collections.abc import Iterator
from contextlib import contextmanager

from shared.errors import StrategyError

# sys.exit() in a strategy is its fault too, and must not pass for the end of a game.
USER_FAULTS = (Exception, SystemExit)

_CALLERS = ("fognode", "shared", "pydantic", "importlib", "contextlib")


def user_fault(doing: str, error: BaseException) -> StrategyError:
    frames = error.__traceback__
    while frames and _calls_users_code(frames.tb_frame.f_globals.get("__name__", "")):
        frames = frames.tb_next
    report = traceback.TracebackException(type(error), error, frames)
    report.stack[:] = [frame for frame in report.stack if "<frozen importlib" not in frame.filename]
    return StrategyError(f"{doing} failed:\n{''.join(report.format()).rstrip()}")


def _calls_users_code(module: str) -> bool:
    return module.partition(".")[0] in _CALLERS and not module.startswith("fognode.strategies.")


@contextmanager
def blame(doing: str) -> Iterator[None]:
    try:
        yield
    except USER_FAULTS as error:
        raise user_fault(doing, error) from error
