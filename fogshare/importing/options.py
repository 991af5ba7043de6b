"""The options of `fogshare import`, and the rules for which of them go together."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shared import limits
from shared.errors import InputError

NEEDS_JOBS = (
    "a table of devices needs jobs: give --arrivals LOG --every SECONDS for those of a log, or "
    "--load 0.8 --every SECONDS for random ones"
)
_RANGES = {
    "every": (0.001, limits.MAX_SECONDS),
    "deadline": (0.001, limits.MAX_SECONDS),
    "load": (0.001, 1000),
    "scale": (1e-9, 1e6),
}
_FOR_ANY_TABLE = ("nodes", "tasks", "encoding", "decimal")
_FOR_A_LOG = (
    *("scale", "time_column", "count_column", "log_task_column"),
    *("counts", "dates", "time_unit", "time_zone"),
)


@dataclass(frozen=True)
class ImportOptions:
    """Each field is the option of `fogshare import` that has its name."""

    arrivals: Sequence[Path] = ()
    stream: bool = False
    every: float | None = None
    deadline: float | None = None
    scale: float | None = None
    load: float | None = None
    nodes: str | None = None
    tasks: str | None = None
    encoding: str | None = None
    decimal: str | None = None  # "." or ","
    node_column: str | None = None
    task_column: str | None = None
    seconds_column: str | None = None
    time_column: str | None = None
    count_column: str | None = None
    log_task_column: str | None = None
    dates: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    counts: str | None = None

    @property
    def asks_for_jobs(self) -> bool:
        given = {
            name
            for name, value in vars(self).items()
            if value not in (None, ()) and value is not False
        }
        return not given.issubset(_FOR_ANY_TABLE)

    def round_and_deadline(self) -> tuple[float, float]:
        """Checks the options of a jobs game. Returns a round's seconds and its deadline."""
        self._check()
        if not (every := self.every or (None if self.arrivals else self.deadline)):
            raise InputError("give --every SECONDS, the length of a round, or --stream")
        return every, self.deadline or every

    def round_of_stream(self) -> float:
        """Checks the options of a stream. Returns a round's seconds."""
        if not (self.arrivals or self.load):
            raise InputError("--stream needs jobs: give --arrivals LOG, or --load 0.8")
        self._check()
        return self.every or 1.0

    def check_for_network(self) -> None:
        for name in (*_FOR_A_LOG[1:], "node_column", "task_column", "seconds_column"):
            if getattr(self, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} does not apply to a network")
        self._check(needs_jobs=False)

    def _check(self, needs_jobs: bool = True) -> None:
        for name, (least, most) in _RANGES.items():
            if (value := getattr(self, name)) is not None and not least <= value <= most:
                raise InputError(f"--{name} should be from {least:g} to {most:,.0f}, not {value:g}")
        if self.scale and self.load:
            raise InputError("give --scale or --load, not both: --load chooses the scale")
        if not self.arrivals:
            if stray := [name for name in _FOR_A_LOG if getattr(self, name) is not None]:
                option = f"--{stray[0].replace('_', '-')}"
                raise InputError(f"{option} is about a log: give one with --arrivals")
            if needs_jobs and not self.load:
                raise InputError(NEEDS_JOBS)
