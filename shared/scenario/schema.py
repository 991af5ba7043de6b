"""A scenario: everything that decides a game."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic.json_schema import SkipJsonSchema

from shared import limits
from shared.errors import InputError, suggestion
from shared.kinds.jobs.settings import JobSettings
from shared.kinds.stream.settings import Faults, StreamSettings
from shared.parsing.names import Name, NameOrEmpty
from shared.parsing.plain import plain
from shared.public import public
from shared.scenario.classes import class_as_name
from shared.scenario.defaults import drop_defaults, fill_defaults
from shared.scenario.link import Link
from shared.scenario.mechanism_names import MechanismChoice, MechanismSpec
from shared.scenario.network import LinkChange, Network
from shared.scenario.parts import (
    PER_TASK,
    Amount,
    Part,
    Positive,
    Quantity,
    Seconds,
    is_unset,
    omitted_if_unset,
)
from shared.scenario.presets import PRESETS
from shared.scenario.reward_names import BUILT_IN_REWARDS, RewardName, RewardSpec, with_reward_apart
from shared.scenario.specs import Spec, name_as_fields
from shared.scenario.trace_file import with_trace_read

if TYPE_CHECKING:
    from shared.kinds.terms import Terms

EXTERNAL = "external"
FORMAT_VERSION = 1
PARAMETER_FIELDS = ("rho", "epsilon", "kappa")
USUAL_NOISE = 0.01


_StrategyName = Annotated[
    str, AfterValidator(str.strip), BeforeValidator(lambda value: class_as_name(value, "ask"))
]
Round = Annotated[int, Field(ge=1, le=limits.MAX_ROUNDS)]
_Efficiencies = Annotated[list[Annotated[float, Field(gt=0)]], PER_TASK]
_Amounts = Annotated[list[Amount], PER_TASK]
_Times = Annotated[list[Seconds | None], PER_TASK]


def _per_task(description: str) -> Any:
    """Declares a list with a value for each task. The kind of game checks whether it is needed."""
    return Field(default_factory=list, exclude_if=is_unset, description=description)


class StrategySpec(Spec):
    """A strategy's name, beside any of its parameters."""

    name: _StrategyName = Field(min_length=1, max_length=4096)


def _strategy_fields(value: Any) -> Any:
    return name_as_fields(value, "ask")


StrategyChoice = Annotated[
    StrategySpec, BeforeValidator(_strategy_fields, json_schema_input_type=str | StrategySpec)
]


class Watts(Part):
    """A node's power, from which its joules are modelled."""

    idle: Amount
    busy: Amount


class Node(Part):
    """A seat in the game."""

    lists_per_task: ClassVar = (*PARAMETER_FIELDS, "seconds")

    name: NameOrEmpty = Field("", description="Default: fn1, fn2, ...")
    rho: _Efficiencies = _per_task("Efficiency, per task. Only on the formula.")
    epsilon: _Amounts = _per_task("Gain per unit that all request, per task. Only on the formula.")
    kappa: _Amounts = _per_task("Cost per unit that it requests, per task. With jobs: 0.1.")
    seconds: _Times = _per_task(
        "With jobs: the modelled time of one, per task. In a stream, null if it cannot run them."
    )
    slots: Annotated[int, Field(ge=1, le=limits.MAX_SLOTS)] | None = omitted_if_unset(
        "In a stream: how many jobs it runs at once. Default: 1."
    )
    speed: Positive | None = omitted_if_unset(
        "In a stream, in place of `seconds`: the work that each slot does in a second."
    )
    buffer: Quantity | None = omitted_if_unset(
        "In a stream: the most bytes of jobs that may wait at it. Default: no limit."
    )
    site: Name | None = omitted_if_unset("Where it is in the `network`. Default: its name.")
    faults: Faults | None = omitted_if_unset()
    watts: Watts | None = omitted_if_unset("With jobs: its power.")
    link: Link | None = omitted_if_unset("Default: as fast as it is.")
    strategy: StrategyChoice = Field(
        default_factory=lambda: StrategySpec(name="bgam"),
        description="Default: bgam, or budget with jobs. `external` keeps the seat for a "
        "client of your own.",
    )
    optional: bool = Field(False, description="The game runs while this seat is empty.")
    capacity: float | None = Field(
        None, ge=1e-6, le=limits.MAX_MAGNITUDE, description="Bounds the sum of its requests."
    )
    first_round: Round = Field(1, description="The round in which it joins.")
    last_round: Round | None = Field(None, description="The round after which it leaves.")

    @property
    def external(self) -> bool:
        return self.strategy.name == EXTERNAL

    @property
    def goes_by_speed(self) -> bool:
        return bool(self.speed and not self.seconds)

    @property
    def is_modelled(self) -> bool:
        """Whether the scenario says how long its jobs take."""
        return bool(self.seconds or self.speed)


class FeedbackConditions(Part):
    """What happens to feedback on its way to a node."""

    loss: float = Field(0.0, ge=0, le=1, description="The chance that a round's is lost.")
    delay: int = Field(0, ge=0, le=limits.MAX_DELAY, description="Rounds by which it is late.")


class Change(Part):
    """New parameters for one node or one link, from a round on."""

    lists_per_task: ClassVar = Node.lists_per_task

    round: Round
    node: NameOrEmpty = Field("", exclude_if=lambda name: not name)
    rho: _Efficiencies | None = None
    epsilon: _Amounts | None = None
    kappa: _Amounts | None = None
    seconds: _Times | None = omitted_if_unset()
    speed: Positive | None = omitted_if_unset()
    link: LinkChange | None = omitted_if_unset("In a `network`, in place of `node`.")


def _each(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]


def _seated(nodes: Any, strategy: dict[str, Any]) -> dict[str, Any]:
    """A scenario's fields that give `strategy` to the `nodes` that name none of their own."""
    if not isinstance(nodes := plain(nodes, in_mappings=False), list):
        return {}
    is_open = [isinstance(node, dict) and "strategy" not in node for node in nodes]
    if all(is_open):
        return {"strategy": strategy}
    pairs = zip(nodes, is_open, strict=True)
    return {"nodes": [node | {"strategy": strategy} if open else node for node, open in pairs]}


@public
class Scenario(Part):
    """A game. Give `nodes`, or a `preset` and the fields that override it."""

    format_version: int = Field(
        FORMAT_VERSION, ge=1, le=FORMAT_VERSION, exclude=True, description="Of the file format."
    )
    preset: str | None = Field(
        None,
        exclude=True,
        description="A built-in scenario to start from.",
        json_schema_extra={"enum": [*PRESETS, None]},
    )
    name: Name = Field("game", description="Shown in lists and reports.")
    rounds: Round = Field(
        50_000,
        description="The length of the game. A stream lasts as long as its trace by default, and "
        "has no end with null.",
        json_schema_extra={"type": ["integer", "null"]},
    )
    seed: int = Field(1, ge=0, le=limits.MAX_SEED, description="Decides every random draw.")
    noise: Amount = Field(
        USUAL_NOISE, description="Standard deviation of the noise on each utility."
    )
    barrier: Amount = Field(0.0, description="Barrier to entry, added to each task's total.")
    reward: RewardName = Field(
        "exponential",
        description="What a share of a task is worth: exponential, logarithmic, a plug-in's name, "
        "file.py:Class or module:Class.",
    )
    reward_parameters: SkipJsonSchema[dict[str, Any]] = Field({}, exclude=True)
    """A file has them beside the reward's name."""
    mechanism: MechanismChoice = Field(
        default_factory=MechanismSpec,
        exclude_if=lambda mechanism: mechanism.is_default,
        description="How tasks are divided, and what nodes pay: proportional (the default), "
        "tullock, toll, marginal, file.py:Class or module:Class.",
    )
    round_timeout: float | None = Field(
        5.0, gt=0, le=86_400, description="Seconds from a round's first request; null waits."
    )
    round_interval: Seconds | None = omitted_if_unset(
        "The least time between two closes. Default: 0, the deadline of `jobs`, or 1 in a stream."
    )
    jobs: JobSettings | None = omitted_if_unset()
    stream: StreamSettings | None = omitted_if_unset()
    network: Network | None = omitted_if_unset()
    feedback: FeedbackConditions = Field(default_factory=FeedbackConditions)
    strategy: StrategyChoice | None = Field(
        None, exclude=True, description="Sets that of every seat but the external ones."
    )
    tasks: list[Name] = Field([], max_length=limits.MAX_TASKS, description="Default: t1, t2, ...")
    nodes: list[Node] = Field([], max_length=limits.MAX_NODES, fail_fast=True)
    changes: list[Change] = Field([], max_length=limits.MAX_CHANGES, fail_fast=True)

    @property
    def names(self) -> list[str]:
        return [node.name for node in self.nodes]

    def last_round_of(self, node: Node) -> int:
        return min(node.last_round or self.rounds, self.rounds)

    def override(self, exactly: Mapping[str, Any] | None = None, **fields: Any) -> Self:
        """Returns a copy with some fields changed. To set one to None, give it in the mapping.

        The other fields keep the values that they were given, and defaults are derived anew.
        """
        if not isinstance(exactly, Mapping | None):
            raise InputError(f"override takes a mapping of fields, not {type(exactly).__name__}")
        given = dict(exactly or {}) | {k: value for k, value in fields.items() if value is not None}
        if not given:
            return self
        shared = None if "strategy" in given else self._shared_strategy()
        if shared and "nodes" in given:
            given |= _seated(given["nodes"], shared)
        elif shared:
            given["strategy"] = shared
        return self.parse(self._without_derived() | with_trace_read(given))

    def _shared_strategy(self) -> dict[str, Any] | None:
        """Recovers the scenario's `strategy` from its seats, if one was given for them all."""
        if "strategy" not in self.model_fields_set:
            return None
        specs = {node.strategy.key: node.strategy for node in self.nodes if not node.external}
        return specs.popitem()[1].model_dump() if len(specs) == 1 else None

    def _without_derived(self) -> dict[str, Any]:
        """Dumps the fields, without the unchanged defaults that follow from other fields."""
        fields, tasks = self.model_dump(), len(self.tasks)
        drop_defaults(fields, self, self._defaults(tasks))
        for name, defaults in self._terms().part_defaults(tasks).items():
            for dumped, part in zip(_each(fields[name]), _each(vars(self)[name]), strict=True):
                drop_defaults(dumped, part, defaults)
        return fields

    def _terms(self) -> "Terms":
        from shared.kinds.registry import terms_of  # the kinds are written against this class

        return terms_of(self)

    def _defaults(self, tasks: int) -> dict[str, Any]:
        return {"tasks": [f"t{m + 1}" for m in range(tasks)]} | self._terms().defaults(self)

    @model_validator(mode="before")
    @classmethod
    def _expand_preset(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        data = {key: value for key, value in data.items() if key != "$schema"}  # for editors
        if type(version := data.get("format_version")) is int and version > FORMAT_VERSION:
            raise ValueError(f"format_version is above {FORMAT_VERSION}: upgrade fogshare")
        if isinstance(preset := plain(data.get("preset")), str):
            if (preset := preset.strip()) not in PRESETS:
                raise ValueError(f"unknown preset {preset[:80]!r}; {suggestion(preset, PRESETS)}")
            data = PRESETS[preset] | data
        is_endless = data.get("rounds", 0) is None and data.get("stream") is not None
        return with_reward_apart(data | {"rounds": limits.MAX_ROUNDS} if is_endless else data)

    @field_validator("reward", mode="before", json_schema_input_type=RewardName | RewardSpec)
    @classmethod
    def _offer_both_forms(cls, name: Any) -> Any:
        return name

    @field_serializer("reward")
    def _with_parameters(self, name: str) -> str | dict[str, Any]:
        return {"name": name, **self.reward_parameters} if self.reward_parameters else name

    @model_validator(mode="after")
    def _complete(self) -> Self:
        is_open = (terms := self._terms()).open_seats(self) > 0
        if not (self.nodes or is_open):
            raise ValueError(f"a scenario needs `nodes`, or a `preset` ({', '.join(PRESETS)})")
        if self.reward_parameters and self.reward in BUILT_IN_REWARDS:
            raise ValueError(f"reward: {self.reward} has no parameters, beside each node's rho")
        terms.check(self, self._parts())
        lengths = dict(self._lengths_of_lists())
        fill_defaults(self, self._defaults(next(iter(lengths.values()), 1)))
        if len(self.nodes) * len(self.tasks) > limits.MAX_CELLS:
            raise ValueError(f"nodes x tasks should be at most {limits.MAX_CELLS:,}")
        self._check_lengths(lengths)
        for name, defaults in terms.part_defaults(len(self.tasks)).items():
            given = vars(self)[name]
            parts = [fill_defaults(part.model_copy(), defaults) for part in _each(given)]
            vars(self)[name] = parts if isinstance(given, list) else parts[0]
        terms.complete(self)
        self.nodes = [self._completed(node, k) for k, node in enumerate(self.nodes)]
        if self.strategy is None:
            self.model_fields_set.discard("strategy")
        vars(self).update(preset=None, strategy=None)
        for field, names in (("tasks", self.tasks), ("nodes", self.names)):
            if repeated := [name for name, count in Counter(names).most_common(1) if count > 1]:
                name = repeated[0]
                places = [f"{field}[{i}]" for i, other in enumerate(names) if other == name]
                raise ValueError(f"{places[0]} and {places[1]} are both named {name!r}")
        self._check_changes()
        self._check_attendance(is_open)
        terms.check_names(self)
        return self

    def _completed(self, node: Node, index: int) -> Node:
        strategy = node.strategy if node.external else self.strategy or node.strategy
        if strategy.name == EXTERNAL and strategy.parameters:
            raise ValueError(f"nodes[{index}].strategy: an external seat takes no parameters")
        return node.model_copy(update={"name": node.name or f"fn{index + 1}", "strategy": strategy})

    def _parts(self) -> dict[str, Part]:
        """Returns the nodes, changes and blocks, keyed by places such as `nodes[0]`."""
        groups: dict[str, list[Any]] = {"nodes": self.nodes, "changes": self.changes}
        listed = {f"{name}[{at}]": part for name in groups for at, part in enumerate(groups[name])}
        return listed | {name: each for name, each in vars(self).items() if isinstance(each, Part)}

    def _lengths_of_lists(self) -> Iterator[tuple[str, int]]:
        """Yields the place and the length of every list that has a value for each task."""
        for place, part in self._parts().items():
            for field in part.lists_per_task:
                if (values := vars(part)[field]) and isinstance(values, list):
                    yield f"{place}.{field}", len(values)

    def _check_lengths(self, lengths: dict[str, int]) -> None:
        for place, length in lengths.items():
            if length != len(self.tasks):
                wanted = f"one value for each of the {len(self.tasks)} tasks"
                raise ValueError(f"{place}: should have {wanted}, not {length}")

    def _check_changes(self) -> None:
        names = set(self.names)
        *first, last = fields = self._terms().changeable
        for index, change in enumerate(self.changes):
            if change.link:
                if change.node or any(getattr(change, field) for field in fields):
                    raise ValueError(f"changes[{index}]: should change a node or a link, not both")
                continue
            if not change.node:
                raise ValueError(f"changes[{index}].node: is missing")
            if change.node not in names:
                hint = suggestion(change.node, self.names)
                raise ValueError(f"changes[{index}].node: no node {change.node!r}; {hint}")
            if not any(getattr(change, field) for field in fields):
                raise ValueError(f"changes[{index}]: should set {', '.join(first)} or {last}")

    def _check_attendance(self, is_open: bool) -> None:
        for index, node in enumerate(self.nodes):
            if node.last_round is not None and node.last_round < node.first_round:
                raise ValueError(f"nodes[{index}]: last_round is before first_round")
        covered = 0
        for node in sorted(self.nodes, key=lambda node: node.first_round):
            if node.first_round <= covered + 1:
                covered = max(covered, self.last_round_of(node))
        if covered < self.rounds and not is_open:
            raise ValueError(f"no node plays round {covered + 1}: check first_round and last_round")
