"""What a kind of game is. tests/shared/kinds/test_every_kind.py holds each kind to this."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from shared.kinds.terms import Terms
from shared.measures.meter import Meter
from shared.measures.presenting import Presenter
from shared.measures.scoring import Scorer
from shared.measures.table import MeasureTable
from shared.model.rules import Rules
from shared.numerics.arrays import Mask
from shared.records import Records, forms_of
from shared.scenario.schema import Scenario


class RecordFormat:
    """How a kind's own arrays are checked and stored. This base is for a kind that has none."""

    records: ClassVar[type[Records]] = Records
    """Exports go by the fields of this class."""
    least_export_format: ClassVar[int] = 1
    on_history_pages: ClassVar[tuple[str, ...]] = ()

    @property
    def bins(self) -> int:
        """The length of all its histograms in one round."""
        return sum(form.bins for form in forms_of(self.records).values())

    def least_format_for(self, scenario: Scenario) -> int:
        return self.least_export_format

    def faults(self, records: Any) -> Iterable[tuple[str, Mask]]:
        """What no game could have recorded, with the places where it is found."""
        return ()

    def pack(self, records: Any) -> bytes:
        """One round's records, as they follow its requests and utilities in the database."""
        return b""

    def unpack(self, rounds: Sequence[bytes], nodes: int, tasks: int) -> Records | None:
        return None


@dataclass(frozen=True, eq=False)
class Kind:
    """Each folder beside this file has one in its `kind.py`."""

    terms: Terms
    rules: type[Rules]
    """How a round is settled, and what a seat is told."""
    record_format: RecordFormat
    measures: MeasureTable
    meter: type[Meter]
    presenter: Presenter[Any]
    """What the terminal, a report and the dashboard show beside the measures."""
    scorer: type[Scorer]
    """What a comparison of strategies measures."""
