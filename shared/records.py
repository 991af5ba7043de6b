"""The arrays that a kind of game records of each round, beside requests and utilities."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import TYPE_CHECKING, Any, NamedTuple, Self, TypeVar, get_args

import numpy as np

from shared.frames import NODE, TASK
from shared.numerics.arrays import padded

WAY = "way"
"""An axis with two entries for each link of a network: from its `from`, and back."""
_Kept = TypeVar("_Kept", bound="Records")


class ArrayForm(NamedTuple):
    """What one of these arrays holds in one round, which is all that an export needs to know."""

    type: str
    axes: tuple[str, ...] = ()
    bins: int = 0
    """The length of a histogram, which has no other axis."""
    since_format: int = 1
    """The first export format that has it. It reads as zeros from an older file."""

    def shape(self, nodes: int, tasks: int, ways: int = 0) -> tuple[int, ...]:
        sizes = {NODE: nodes, TASK: tasks, WAY: ways}
        return (self.bins,) if self.bins else tuple(sizes[axis] for axis in self.axes)

    @property
    def is_list(self) -> bool:
        """Whether it belongs to no node or task, and so has one cell of a round's table."""
        return bool(self.bins) or WAY in self.axes

    @property
    def missing_axes(self) -> tuple[int, ...]:
        """The axes of rounds x nodes x tasks that the array lacks."""
        return tuple(at for at, axis in ((1, NODE), (2, TASK)) if axis not in self.axes)


def forms_of(records: "type[Records]") -> dict[str, ArrayForm]:
    """Each field of a `Records` class is annotated with its form."""
    return {each.name: get_args(each.type)[1] for each in fields(records)}


@dataclass(frozen=True, eq=False)
class Records:
    """Every array begins with an axis of rounds. `records[i]` is one round, without that axis."""

    def arrays(self) -> dict[str, Any]:
        return dict(vars(self))

    def by_cell(self) -> dict[str, Any]:
        """All but the lists, with axes that broadcast to rounds x nodes x tasks."""
        forms = ((name, form) for name, form in forms_of(type(self)).items() if not form.is_list)
        return {name: np.expand_dims(vars(self)[name], form.missing_axes) for name, form in forms}

    def with_seats(self, seats: int) -> Self:
        """The same rounds, with zeros for the seats that came later."""
        forms = forms_of(type(self)).items()
        per_seat = {name for name, form in forms if NODE in form.axes}
        return replace(self, **{name: padded(vars(self)[name], seats, 1) for name in per_seat})

    def __getitem__(self, rounds: int | slice | tuple[slice, int | slice]) -> Self:
        return type(self)(**{name: array[rounds] for name, array in vars(self).items()})

    @staticmethod
    def join(parts: Sequence[_Kept]) -> _Kept:
        return type(parts[0])(*map(np.concatenate, _columns(parts)))

    @staticmethod
    def stack(parts: Sequence[_Kept]) -> _Kept:
        """Joins them along a new first axis."""
        return type(parts[0])(*map(np.array, _columns(parts)))

    if TYPE_CHECKING:  # a program may use the arrays of the kind that it knows it has

        def __getattr__(self, name: str) -> Any: ...


def _columns(parts: Sequence[Records]) -> Iterable[tuple[Any, ...]]:
    return zip(*(vars(part).values() for part in parts), strict=True)
