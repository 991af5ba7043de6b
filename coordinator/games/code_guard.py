"""Halts a game whose own reward or mechanism is missing or fails, and leaves the others alone."""

import logging
from contextlib import suppress
from types import TracebackType
from typing import TYPE_CHECKING

from coordinator.options import Options
from coordinator.storage.database import StorageError
from shared.errors import FogshareError, InputError, MechanismError, RewardError
from shared.export.batches import batch_rounds
from shared.history import rounds_of
from shared.model.reward_checks import require_same_reward
from shared.protocol.problems import Problem
from shared.scenario.reward_names import BUILT_IN_REWARDS

if TYPE_CHECKING:
    from coordinator.games.game import Game

_log = logging.getLogger("fogshare")
_CODE: dict[type[BaseException], tuple[str, Problem]] = {
    RewardError: ("reward", Problem.REWARD_UNAVAILABLE),
    MechanismError: ("mechanism", Problem.MECHANISM_UNAVAILABLE),
}


class HaltedError(FogshareError):
    """No round of the game closes until the coordinator is restarted."""

    def __init__(self, message: str, problem: Problem) -> None:
        super().__init__(message)
        self.problem = problem


class _Guard:
    """A context for calls of the user's code. After one fault, entering it always fails."""

    def __init__(self, loss: str, *faults: type[InputError]) -> None:
        self._loss, self._faults = loss, faults
        self.error: BaseException | None = None

    def __enter__(self) -> None:
        if self.error:
            raise self._halted(self.error)

    def __exit__(self, kind: object, error: BaseException | None, _: TracebackType | None) -> None:
        if isinstance(error, self._faults):
            self.error = type(error)(str(error))  # without the frames, which hold whole rounds
            _log.error("%s", self._halted(error))
            raise self._halted(error) from None

    def _halted(self, error: BaseException) -> HaltedError:
        code, problem = _CODE[type(error)]
        until = f"until the coordinator restarts with its {code} put right"
        return HaltedError(f"{self._loss} {until}: {error}", problem)


class CodeGuard:
    """A mechanism that fails on a new round leaves the rounds before it fit to be measured."""

    def __init__(self, game_id: str) -> None:
        kept = f"game {game_id} keeps its rounds, but"
        self.measuring = _Guard(
            f"{kept} can be neither played nor measured", RewardError, MechanismError
        )
        self.deciding = _Guard(f"{kept} cannot go on", MechanismError)

    @property
    def fault(self) -> str | None:
        return str(error) if (error := self.measuring.error or self.deciding.error) else None


def restore_code(game: "Game", options: Options) -> None:
    """Load a stored game's own code, hold it to the stored rounds, and give it back its state."""
    with suppress(HaltedError), game.code.measuring:
        if game.scenario.reward not in BUILT_IN_REWARDS:
            options.prepare_reward(game.scenario)
            if last := game.rounds_closed:
                require_same_reward(game.engine.rules, game.read(last, last))
    with suppress(HaltedError), game.code.deciding:
        options.prepare_mechanism(game.scenario)
        if not game.scenario.mechanism.is_default and game.engine.round <= game.scenario.rounds:
            _resume_mechanism(game)


def _resume_mechanism(game: "Game") -> None:
    rule, last, size = game.engine.rules.rule, game.rounds_closed, batch_rounds(game.scenario)
    # An open game's early rounds were played with fewer seats than they are read with.
    as_played = game.first_round == 1 and not game.open_seats
    try:
        for first in range(max(rule.first_needed(last), game.first_round), last + 1, size):
            rule.resume(rounds_of(game.read(first, min(first + size - 1, last))), as_played)
    except StorageError as error:
        raise MechanismError(f"its mechanism needs the rounds so far, and {error}") from None
    if game.engine.is_unsettled:
        rule.resume([game.closed_round(last + 1)], as_played)
