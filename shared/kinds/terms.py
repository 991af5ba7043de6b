"""The part of a kind that scenarios and nodes need. It is quick to import, unlike the rest."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

from shared.jobs.costs import JobCosts
from shared.protocol.roles import Sees
from shared.protocol.work_messages import StreamSeat
from shared.scenario.parts import Part, refuse_fields
from shared.scenario.schema import Change, Node, Scenario

STREAM_NODE_FIELDS = ("slots", "faults", "speed", "buffer", "site")


class Terms(ABC):
    """Which fields a kind's scenarios have, and which strategies can play them."""

    name: ClassVar[str]
    plural: ClassVar[str]
    """What a message calls such games."""
    default_strategy: ClassVar[str]
    unsuited: ClassVar[Mapping[Sees, str]]
    """Why a strategy that sees this cannot play. The sentence follows the strategy's name."""
    changeable: ClassVar[tuple[str, ...]]
    """The fields of a node that an entry of `changes` may set."""
    runs_jobs: ClassVar[bool]
    """Whether nodes run jobs. Without them, a game is a function of its scenario alone."""
    has_job_log: ClassVar[bool] = False

    @abstractmethod
    def claims(self, scenario: Scenario) -> bool:
        """Whether a scenario, which may not be checked yet, is of this kind."""

    @abstractmethod
    def check(self, scenario: Scenario, parts: Mapping[str, Part]) -> None:
        """Raise `ValueError` for a field that is missing or foreign. `parts` has their places."""

    @abstractmethod
    def defaults(self, scenario: Scenario) -> dict[str, Any]:
        """The defaults of the scenario's own fields."""

    def part_defaults(self, tasks: int) -> dict[str, dict[str, Any]]:
        """The defaults of each of its `nodes`, and of the kind's own block under that name."""
        return {}

    def complete(self, scenario: Scenario) -> None:  # noqa: B027
        """Finish a scenario once its defaults are in, or raise `ValueError`."""

    def check_names(self, scenario: Scenario) -> None:  # noqa: B027
        """Raise `ValueError` if its block names a node or a task that the scenario lacks."""

    def round_interval(self, scenario: Scenario) -> float | None:
        """How long a round's shares are in force, if jobs do not wait for rounds."""
        return None

    def job_costs(self, scenario: Scenario) -> JobCosts | None:
        """What its nodes pay for their jobs, if a strategy is told that."""
        return None

    def deadline(self, scenario: Scenario) -> float | None:
        """How long after its close a round's work may go on."""
        return None

    def require_simulable(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse a scenario that says too little to be played without real nodes."""

    def require_live(self, scenario: Scenario) -> None:  # noqa: B027
        """Refuse a scenario that says too little to be played on a coordinator."""

    def open_seats(self, scenario: Scenario) -> int:
        """How many nodes may join a live game beside those that its scenario names."""
        return 0

    def open_node(self, name: str, slots: int, can_run: Sequence[bool]) -> Node:
        """The node that one of those is in the game's records. `can_run` is per task."""
        raise NotImplementedError

    def generates_jobs(self, scenario: Scenario) -> bool:
        """Whether a node in an open seat has work even without a handler."""
        return False

    def forgets(self, scenario: Scenario) -> bool:
        """Whether a coordinator clears the game's old rounds away."""
        return False

    def stream_seat(self, scenario: Scenario, node: Node) -> StreamSeat | None:
        """What a ticket says of the work channel, if the kind has one."""
        return None

    def replayable(self, scenario: Scenario, node: Node) -> Node:
        """A seat that a client has played, with what it lacks for our own node to play it."""
        return node


def refuse_stream_fields(parts: Mapping[str, Part]) -> None:
    if "network" in parts:
        raise ValueError("network: needs a `stream` block")
    refuse_fields(parts, STREAM_NODE_FIELDS, "needs a `stream` block")
    for place, part in parts.items():
        if isinstance(part, Change) and part.link:
            raise ValueError(f"{place}.link: needs a `stream` block and a `network`")
        if None in (seconds := vars(part).get("seconds") or ()):
            raise ValueError(
                f"{place}.seconds[{seconds.index(None)}]: is empty; give it a value. Only in a "
                "stream may a node lack a task"
            )
