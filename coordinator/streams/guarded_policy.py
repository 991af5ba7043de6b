"""Keeps a fault in a user's dispatcher from losing jobs, or from reaching other games."""

import logging
from collections.abc import Callable

from shared.errors import FogshareError
from shared.scenario.code_names import dispatcher_of, own_dispatcher
from shared.scenario.schema import Scenario
from shared.seeds import derive_seed
from shared.streams.fleet import Fleet
from shared.streams.job import Job
from shared.streams.policies import policy_named
from shared.streams.policy import Policy

_log = logging.getLogger("fogshare")


def policy_for(scenario: Scenario, fleet: Fleet, load: Callable[[Scenario], None]) -> Policy:
    name, seed = dispatcher_of(scenario) or "", derive_seed(scenario.seed, "dispatcher", 0)
    if not own_dispatcher(scenario):
        return policy_named(name)(fleet, seed)

    def start() -> Policy:
        load(scenario)
        return policy_named(name)(fleet, seed)

    return GuardedPolicy(fleet, start, scenario.name)


class GuardedPolicy(Policy):
    """After the first fault, it has every job wait until the coordinator is restarted."""

    def __init__(self, fleet: Fleet, start: Callable[[], Policy], game: str) -> None:
        super().__init__(fleet, seed=0)
        self._game = game
        try:
            self._users = start()
            self.forecast = self._users.forecast
        except FogshareError as error:
            self._halt(error)

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        if not self.fault:
            try:
                return self._users.choose(job, able, now)
            except FogshareError as error:
                self._halt(error)
        return None

    def _halt(self, error: FogshareError) -> None:
        self.fault = str(error)
        said = "game %s: its jobs wait until the coordinator restarts with this put right: %s"
        _log.error(said, self._game, error)
