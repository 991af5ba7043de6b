"""Halts a game whose user's reward is missing or fails, and leaves the other games alone."""

import logging
from types import TracebackType

from shared.errors import FogshareError, RewardError

_log = logging.getLogger("fogshare")


class HaltedError(FogshareError):
    """No round of the game closes or is measured until the coordinator is restarted."""


class RewardGuard:
    """A context for code that calls the reward. After one fault, entering it always fails."""

    def __init__(self, game_id: str) -> None:
        self._game_id = game_id
        self.fault: str | None = None

    def __enter__(self) -> None:
        if self.fault:
            raise self._halted()

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if isinstance(error, RewardError):
            self.fault = str(error)
            _log.error("%s", self._halted())
            raise self._halted() from None

    def _halted(self) -> HaltedError:
        return HaltedError(
            f"game {self._game_id} keeps its rounds, but can be neither played nor measured until "
            f"the coordinator restarts with its reward put right: {self.fault}"
        )
