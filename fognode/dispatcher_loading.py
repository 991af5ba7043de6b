"""Loads a user's dispatcher by its name, and holds it to the rules, as with a strategy."""

import operator
import reprlib
from functools import partial
from itertools import repeat

import numpy as np

from fognode.dispatcher import Dispatcher, Nodes, OfferedJob, Verdict
from fognode.tracebacks import blame, user_fault
from fognode.user_code.checks import concrete_subclass, require_plain_methods
from fognode.user_code.holding import HoldsUsersCode
from fognode.user_code.loading import class_named, surroundings
from shared.errors import InputError, StrategyError
from shared.scenario.code_names import own_dispatcher
from shared.scenario.schema import Scenario
from shared.streams.fleet import Fleet
from shared.streams.forecast import BaseForecast
from shared.streams.job import NOWHERE, Job
from shared.streams.policies import provide_policy
from shared.streams.policy import DROP, Policy
from shared.streams.timetable import modelled_forecast

_ANSWERS = "a node's index, None or self.DROP"


def prepare_dispatcher(scenario: Scenario, trusted: bool = True) -> None:
    """Load a scenario's dispatcher, if it names code. Call this before playing the game."""
    if name := own_dispatcher(scenario):
        if not trusted:
            raise InputError(
                f"dispatcher {name[:80]!r} names code, which is never loaded on word from the "
                "network. Give the scenario to `fogshare coordinator --scenario`"
            )
        provide_policy(name, partial(_UsersPolicy, name, find_dispatcher(name)))


def find_dispatcher(name: str) -> type[Dispatcher]:
    subject = f"dispatcher {name}"
    kind: type[Dispatcher] = concrete_subclass(class_named(name, "dispatcher"), Dispatcher, subject)
    require_plain_methods(subject, kind.start, kind.choose)
    return kind


class InformedPolicy(Policy):
    """Knows all that a user's dispatcher is shown."""

    forecast: BaseForecast

    def start(self) -> None:
        self.forecast = modelled_forecast(self.fleet)

    def view(self, job: Job, able: list[int], now: float) -> tuple[OfferedJob, Nodes]:
        """Copies, which the user may keep or change."""
        fleet, backlog = self.fleet, self.forecast.backlog
        is_able = np.zeros(len(fleet.names), bool)
        is_able[able] = True
        offered = OfferedJob(
            *(job.id, job.task, job.arrived, job.deadline, job.arrived + job.deadline - now),
            *(job.size, job.attempts, None if job.origin == NOWHERE else fleet.places[job.origin]),
            *(job.bytes, job.work),
        )
        nodes, seconds = range(len(is_able)), np.multiply(fleet.modelled[job.task], job.size)
        there, back = np.zeros((2, len(is_able)))
        if fleet.transit:
            there, back = np.transpose([fleet.trips_for(job, node, now) for node in nodes])
        return offered, Nodes(
            names=tuple(fleet.names),
            able=is_able,
            share=np.array(fleet.shares[job.task]),
            slots=np.array(fleet.slots),
            held=np.array(fleet.held),
            backlog=np.array([*map(backlog, nodes, repeat(now), there.tolist())]),
            seconds=np.where(fleet.by_speed, seconds * job.relative_work, seconds),
            delay=there + back + fleet.delay,
        )


class _UsersPolicy(InformedPolicy, HoldsUsersCode):
    _USERS = "_dispatcher"

    def __init__(self, name: str, kind: type[Dispatcher], fleet: Fleet, seed: int) -> None:
        super().__init__(fleet, seed)
        self._name, self._surroundings = name, surroundings(name)
        with self._surroundings, blame(f"starting dispatcher {name}, with no arguments,"):
            self._dispatcher = kind()
            vars(self._dispatcher).setdefault("rng", np.random.default_rng(seed))
            self._dispatcher.start()

    def choose(self, job: Job, able: list[int], now: float) -> int | None:
        shown = self.view(job, able, now)
        try:
            with self._surroundings:
                answer = self._dispatcher.choose(*shown)
                if answer is None or answer is Verdict.DROP:
                    return None if answer is None else DROP
                if (node := _as_index(answer)) in able:
                    return node
                fault = self._fault(job, node, answer)
        except BaseException as error:
            raise user_fault(f"{self._place(job, now)}: choose", error)  # noqa: B904
        raise StrategyError(f"{self._place(job, now)}: bad answer to choose: {fault}")

    def _place(self, job: Job, now: float) -> str:
        return f"dispatcher {self._name} with job {job.id}, at {now:.6g} s"

    def _fault(self, job: Job, node: int | None, answer: object) -> str:
        names, task = self.fleet.names, self.fleet.tasks[job.task]
        if node is None:
            return f"should be {_ANSWERS}, not {reprlib.repr(answer)}"
        if not 0 <= node < len(names):
            return f"a node's index should be from 0 to {len(names) - 1}, not {node}"
        if (transit := self.fleet.transit) and not transit.routes(job)[node]:
            cause = "cannot be reached from the job's origin"
        elif node in self.fleet.able[job.task]:
            cause = "has just wasted an attempt at this job"
        elif any(node in able for able in self.fleet.able):
            cause = f"cannot run task {task!r}"
        else:
            cause = "is away, or can run no task"
        return f"node {node} ({names[node]!r}) {cause}; choose one where nodes.able is true"

    def _load(self) -> None:
        find_dispatcher(self._name)


def _as_index(answer: object) -> int | None:
    try:
        return None if isinstance(answer, bool | np.bool_) else operator.index(answer)  # type: ignore[arg-type]
    except TypeError:
        return None
