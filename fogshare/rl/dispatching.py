"""A stream as a Gymnasium environment, whose agent is the dispatcher."""

import operator
import reprlib
from collections import deque
from typing import Any, TypeAlias

import gymnasium
import numpy as np
from gymnasium.spaces import Box, Discrete
from numpy.typing import NDArray

from fognode.dispatcher import Nodes, OfferedJob
from fognode.dispatcher_loading import InformedPolicy
from fogshare.rl.episode import NO_GAME, Episode, Episodes
from shared.errors import InputError
from shared.kinds.stream.fleet import watts_of_a_slot
from shared.kinds.stream.records import StreamRecords
from shared.kinds.stream.rules import StreamRules
from shared.kinds.stream.terms import interval_of, settings_of
from shared.scenario.code_names import dispatcher_of, with_dispatcher
from shared.scenario.loading import ScenarioSource, load_scenario
from shared.streams.job import LATE, NOWHERE, ON_TIME, Job
from shared.streams.policy import DROP

_Observation: TypeAlias = NDArray[np.float32]
_PER_NODE = ("able", "held", "backlog", "seconds", "delay")
_LARGEST = 10.0  # observations are clipped here


def dispatch_env(
    scenario: ScenarioSource = "street", *, rounds: int | None = None
) -> "DispatchEnv":
    """An episode is a game, and a step dispatches one job."""
    return DispatchEnv(scenario, rounds=rounds)


class _AsksTheAgent(InformedPolicy):
    """Has each job wait, for no time at all, until the environment places it."""

    def start(self) -> None:
        super().start()
        self.asking: dict[Job, None] = {}

    def choose(self, job: Job, able: list[int], now: float) -> None:
        self.asking[job] = None


class _Game:
    """Plays an episode from one decision to the next."""

    def __init__(self, episode: Episode) -> None:
        rules = episode.rules
        assert isinstance(rules, StreamRules)
        self.episode, self._rules, self._settings = episode, rules, settings_of(rules.scenario)
        [self._stream] = rules.streams_under(_AsksTheAgent)
        assert isinstance(self._stream.policy, _AsksTheAgent)
        self._policy, self._watts = self._stream.policy, watts_of_a_slot(rules.scenario)
        self._ended: deque[Job] = deque()
        self._stream.ledger.ended = self._ended
        self._open_round()
        self.job: Job | None = None
        """The one to decide on, or None at the game's end."""
        self._play_on()

    def view(self) -> tuple[OfferedJob, Nodes]:
        assert self.job
        return self._policy.view(self.job, self._stream.broker.able_for(self.job), self._stream.now)

    def decide(self, node: int) -> None:
        """A job for anything but an able node is dropped."""
        assert self.job
        broker = self._stream.broker
        broker.place(
            self.job, node if node in broker.able_for(self.job) else DROP, self._stream.now
        )
        broker.offer_waiting(self._stream.now)
        self._play_on()

    def rewards(self) -> dict[int, float]:
        """What each job earned that has ended since the last call, by its id."""
        earned = {job.id: self._earned(job) for job in self._ended}
        self._ended.clear()
        return earned

    def _earned(self, job: Job) -> float:
        costs, earned = (
            self._settings.costs,
            1 if job.ending is ON_TIME else -self._settings.penalty,
        )
        if job.ending in (ON_TIME, LATE):
            earned -= costs.second * (job.ended - job.arrived)
        joules = 0 if job.node == NOWHERE else self._watts[job.node] * job.seconds
        return float(earned - costs.joule * (joules + job.link_joules))

    def _play_on(self) -> None:
        asking, broker, episode = self._policy.asking, self._stream.broker, self.episode
        while True:
            while asking:
                del asking[job := next(iter(asking))]
                if job in broker.waiting and broker.able_for(job):
                    self.job = job
                    return
            if self._stream.step():
                continue
            records = StreamRecords.stack([self._stream.close()])
            episode.conclude(self._rules.settle(self._closed, records))
            episode.deliver()
            if episode.rounds_played == self._rules.scenario.rounds:
                self.job = None
                return
            self._open_round()

    def _open_round(self) -> None:
        self._closed = closed = self.episode.close(np.zeros(self.episode.shape))
        self._stream.open(closed.number, closed.allocation[0], closed.played)


class DispatchEnv(gymnasium.Env[_Observation, np.int64]):
    """An action is a node's index, or one more than the last to drop the job.

    An observation has the job's task, one-hot, and its remaining time. Then come five arrays over
    the nodes: able, held per slot, backlog, seconds and delay. Times are in units of the job's
    deadline. See docs/reinforcement-learning.md.
    """

    def __init__(self, scenario: ScenarioSource = "street", *, rounds: int | None = None) -> None:
        game = load_scenario(scenario).override(rounds=rounds)
        if not dispatcher_of(game):
            raise InputError(
                f"dispatch_env needs a stream, such as the preset street, and {game.name} has no "
                "`stream` block"
            )
        self._episodes = Episodes(with_dispatcher(game, "shares"))  # its own need not load
        self._game: _Game | None = None
        self._is_over = False
        self._nodes, self._tasks = len(game.nodes), len(game.tasks)
        self.action_space = Discrete(self._nodes + 1)
        self.observation_space = Box(0, _LARGEST, (self._tasks + 1 + len(_PER_NODE) * self._nodes,))

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[_Observation, dict[str, Any]]:
        """Without a seed, the first game has the scenario's, and each leads to the next one's."""
        episode = self._episodes.start(seed)
        super().reset(seed=None if seed is None else episode.seed)
        self._game, self._is_over = _Game(episode), False
        return self._observe(self._game)

    def step(self, action: Any) -> tuple[_Observation, float, bool, bool, dict[str, Any]]:
        if not (game := self._game) or self._is_over:
            raise InputError(NO_GAME)
        node = self._checked(action)
        if game.job:  # a short game may have no job at all
            game.decide(node)
        rewards, self._is_over = game.rewards(), game.job is None
        observation, info = self._observe(game)
        info["ended"] = list(rewards.items())
        return observation, sum(rewards.values(), 0.0), self._is_over, False, info

    def action_masks(self) -> NDArray[np.bool_]:
        """The actions that make sense now: the able nodes, and dropping."""
        if not self._game:
            raise InputError(NO_GAME)
        able = self._game.view()[1].able if self._game.job else np.zeros(self._nodes, bool)
        return np.append(able, True)

    def measures(self) -> Any:
        """The measures of this episode's rounds so far."""
        if not self._game:
            raise InputError(NO_GAME)
        return self._game.episode.measures()

    def _checked(self, action: Any) -> int:
        try:
            if 0 <= (index := operator.index(action)) <= self._nodes:
                return index
        except TypeError:
            pass
        raise InputError(
            f"an action should be an integer from 0 to {self._nodes}, not {reprlib.repr(action)}"
        )

    def _observe(self, game: _Game) -> tuple[_Observation, dict[str, Any]]:
        observation = np.zeros(self._tasks + 1 + len(_PER_NODE) * self._nodes, np.float32)
        if not game.job:
            return observation, {"job": 0, "action_mask": self.action_masks().astype(np.int8)}
        job, nodes = game.view()
        unit = job.deadline if job.deadline < np.inf else interval_of(self._episodes.scenario)
        times = np.array([nodes.backlog, nodes.seconds, nodes.delay]) / unit
        known: Any = [[job.remaining / unit], nodes.able, nodes.held / nodes.slots, times.ravel()]
        observation[job.task] = 1
        observation[self._tasks :] = np.concatenate(known).clip(0, _LARGEST)
        return observation, {"job": job.id, "action_mask": np.append(nodes.able, 1).astype(np.int8)}


gymnasium.register("fogshare/Dispatch-v0", entry_point="fogshare.rl:DispatchEnv")
