"""Counts a log's requests round by round, in memory that does not grow with the log.

Rounds begin at the earliest row, which may be the last, and the last may also be the one that
settles day and month. So the rows are read once, into a temporary file, and counted from there.
Only rates and running totals are held in memory, since each of their rows depends on the next,
and so are the single requests that a stream needs.
"""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from decimal import Decimal
from typing import IO

import numpy as np

from fogshare.importing.counts import count_kind, read_counts, refuse_running_total
from fogshare.importing.date_times import DateReader
from fogshare.importing.devices import Devices, listed
from fogshare.importing.log_tables import log_tables
from fogshare.importing.number_times import NumberReader, are_numbers
from fogshare.importing.options import ImportOptions
from fogshare.importing.series import curves_of
from fogshare.importing.time_cells import TimeCells, TimeReading
from fogshare.importing.units import DAY, SECOND
from fogshare.importing.unread import UnreadColumns
from shared import limits
from shared.errors import FogshareError, InputError, suggestion, within
from shared.numerics.arrays import Floats, Ints
from shared.tables.columns import InputTable
from shared.words import counted

_LEFT_OUT = -1  # stands for any task that --tasks did not choose


def read_log(
    options: ImportOptions, every: float, devices: Devices, tasks: Sequence[str], notes: list[str]
) -> Floats:
    """Returns the requests, rounds x tasks, and adds notes on how the log was read.

    If the log does not name tasks, there is one column for all of them.
    """
    with _spooled(options, devices, tasks, notes) as (log, reading):
        return log.count(reading, round(Decimal(repr(every)) * SECOND), notes)


def read_requests(
    options: ImportOptions, devices: Devices, tasks: Sequence[str], notes: list[str]
) -> tuple[Floats, Ints]:
    """Returns each request's seconds from the first, and its task, in the order of time."""
    with _spooled(options, devices, tasks, notes) as (log, reading):
        return log.requests(reading, notes)


@contextmanager
def _spooled(
    options: ImportOptions, devices: Devices, tasks: Sequence[str], notes: list[str]
) -> Iterator[tuple["_Log", TimeReading]]:
    unread = UnreadColumns(options)
    tables = log_tables(options, devices.sheets, unread)
    try:
        with tempfile.TemporaryFile() as spool:
            log = _Log(next(tables), options, _TaskReader(devices, tasks, options), spool)
            for table in tables:
                log.add(table)
            yield log, log.finish(unread, notes)
    except OSError as error:
        raise FogshareError(
            f"cannot keep the log's times in a temporary file: {error.strerror}; set TMPDIR to a "
            "folder that has room"
        ) from None


class _TaskReader:
    """Turns a log's task names into positions in the game, and tallies the rows left out."""

    def __init__(self, devices: Devices, tasks: Sequence[str], options: ImportOptions) -> None:
        self.positions = {task: m for m, task in enumerate(tasks)}
        self._devices, self._are_chosen = devices, options.tasks is not None
        self._rows_left_out = 0
        self._names_left_out: list[str] = []

    def read(self, table: InputTable) -> Ints:
        names = table.names("task")
        others = [name for name in dict.fromkeys(names) if name not in self.positions]
        if others and not self._are_chosen:
            raise table.refusal(names.index(others[0]), "task", self._why_unknown(others[0]))
        positions = np.array([self.positions.get(name, _LEFT_OUT) for name in names])
        self._rows_left_out += int((positions == _LEFT_OUT).sum())
        self._names_left_out = [*dict.fromkeys(self._names_left_out + others)][:100]
        return positions

    def notes(self, title: str | None) -> Iterator[str]:
        if title is not None:
            yield f"Tasks: as in the log's column {title!r}."
        elif len(self.positions) > 1:
            yield "Tasks: in turn (--log-task-column names a column of tasks)."
        if self._rows_left_out:
            names = listed(self._names_left_out)
            yield f"Left out by --tasks: {self._rows_left_out:,} of the rows, of {names}."

    def _why_unknown(self, task: str) -> str:
        ways = "keep only some tasks with --tasks, or ignore the column with --log-task-column none"
        if task in self._devices.tasks:
            why = self._devices.why_unplayable(task)
            return f"{task!r} cannot be played: {why}. Or else {ways}"
        hint = suggestion(task, self._devices.tasks).removesuffix("?")
        return f"the table of devices has no task {task!r} ({hint}). Add it there; or else {ways}"


class _Log:
    """Keeps a log's rows as numbers in a temporary file, and counts them once all are there."""

    def __init__(
        self, first: InputTable, options: ImportOptions, tasks: _TaskReader, spool: IO[bytes]
    ) -> None:
        self._options, self._tasks, self._spool = options, tasks, spool
        self._count_place = f"{options.arrivals[0]}, column {first.titles.get('count')!r}"
        with within(self._count_place):
            self._kind = count_kind(first.titles.get("count"), options.counts)
        times = TimeCells.of(first)
        self._times = (NumberReader if are_numbers(times, options) else DateReader)(times, options)
        # For each order of day and month: the earliest and the latest time, each with its place.
        self._ends: dict[str, list[tuple[int, str]]] = {}
        self._rows = self._batches = 0
        self.add(first)

    def add(self, table: InputTable) -> None:
        times = self._times.read(TimeCells.of(table))
        for order, values in times.items():
            indices = int(values.argmin()), int(values.argmax())
            ends = [(int(values[at]), table.place(at)) for at in indices]
            ends += self._ends.get(order, [])
            self._ends[order] = [min(ends), max(ends)]
        tasks = self._tasks.read(table) if "task" in table.cells else 0
        counts = read_counts(table, self._kind) if "count" in table.cells else 1.0
        pickle.dump((times, tasks, counts), self._spool)
        self._titles = table.titles
        self._rows += len(table.row_numbers)
        self._batches += 1

    def finish(self, unread: UnreadColumns, notes: list[str]) -> TimeReading:
        """Settles how the times are read, and checks that the rows are what they were taken for."""
        reading = self._times.finish()
        (start, _), (end, _) = self._ends[reading.order]
        notes += self._notes(reading, start)
        unread.check_parts_of_time(self._titles["time"], reading, start, end)
        # The first rows may show that the numbers are not what they were taken for.
        times, tasks, counts = next(self._read_back(reading))
        if "count" not in self._titles and self._options.count_column is None:
            notes += unread.check_rows_are_requests(times, tasks)
        if self._titles.get("count") and not self._options.counts and not self._kind.is_series:
            with within(self._count_place):
                refuse_running_total(self._titles["count"], times, tasks, counts)
        return reading

    def count(self, reading: TimeReading, every: int, notes: list[str]) -> Floats:
        """Returns the requests in each round of `every` nanoseconds."""
        if self._kind.is_series:
            return self._spread(reading, every, notes)
        (start, _), (end, _) = self._ends[reading.order]
        return self._add_up(reading, (end - start) // every + 1, every, notes)

    def requests(self, reading: TimeReading, notes: list[str]) -> tuple[Floats, Ints]:
        if "count" in self._titles:
            raise InputError(
                f"{self._count_place}: has counts, and a stream needs each request's own time. "
                "Leave out --stream, or give --count-column none if each row is one request"
            )
        self._span(reading)
        kept, rows = [], 0
        for times, tasks, _ in self._read_back(reading):
            kept.append(np.stack([times, tasks])[:, tasks != _LEFT_OUT])
            if (rows := rows + kept[-1].shape[1]) > limits.MAX_TRACE_JOBS:
                raise InputError(
                    f"{self._options.arrivals[0]}: has over {limits.MAX_TRACE_JOBS:,} requests, "
                    "the most for a stream; import a part of the log, or leave out --stream"
                )
        if not rows:
            raise InputError(
                f"{self._options.arrivals[0]}: has no request for the tasks that --tasks names"
            )
        times, tasks = (both := np.hstack(kept))[:, np.argsort(both[0], kind="stable")]
        if (step := int(np.gcd.reduce(times))) >= SECOND // 10 and not np.diff(times).all():
            notes.append(
                f"The log's times move in steps of {step / SECOND:g} s, so jobs come in bunches."
            )
        in_turn = np.arange(rows) % len(self._tasks.positions)
        return (times - times[0]) / SECOND, tasks if "task" in self._titles else in_turn

    def _read_back(self, reading: TimeReading) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Yields the rows in batches: their times since the start, their tasks and their counts."""
        start, _ = self._ends[reading.order][0]
        self._spool.seek(0)
        for _ in range(self._batches):
            by_order, tasks, counts = pickle.load(self._spool)
            times = by_order[reading.order] - start
            yield times, np.zeros_like(times) + tasks, np.zeros(len(times)) + counts

    def _add_up(self, reading: TimeReading, rounds: int, every: int, notes: list[str]) -> Floats:
        sums, step = self._zeros(reading, rounds), 0
        for times, tasks, counts in self._read_back(reading):
            np.add.at(sums, (times // every, tasks), counts)
            step = int(np.gcd.reduce(times, initial=step))
        splits_counts = "count" in self._titles and 10 * step > every and every % step
        if step > every or splits_counts:
            notes.append(
                f"The log's times move in steps of {step / SECOND:g} s, so the rounds get uneven "
                "parts of it. For even ones, make --every a multiple of that."
            )
        if (sums % 1).any():
            notes.append("Fractions of a request are carried to the next round.")
        return sums[:, :_LEFT_OUT]

    def _spread(self, reading: TimeReading, every: int, notes: list[str]) -> Floats:
        times, tasks, counts = map(np.concatenate, zip(*self._read_back(reading), strict=True))
        with within(self._count_place):
            curves = curves_of(times, tasks, counts, self._kind.period, notes)
        end = max([times.max(), *(curve.times[-1] for curve in curves.values())])
        sums = self._zeros(reading, max(1, -(-int(end) // every)))
        for task, curve in curves.items():
            sums[:, task] = curve.per_round(len(sums), every)
        return sums[:, :_LEFT_OUT]

    def _zeros(self, reading: TimeReading, rounds: int) -> Floats:
        """Returns empty sums, with a last column for rows left out. Refuses too long a span."""
        span, tasks = self._span(reading), len(self._tasks.positions)
        if rounds > (most := min(limits.MAX_ARRIVAL_COUNTS, limits.MAX_CELLS // tasks)):
            raise InputError(
                f"{span}, read as {reading.description}. That makes {rounds:,} rounds, and the "
                f"limit is {most:,}; check those rows, or raise --every"
            )
        return np.zeros((rounds, (tasks if "task" in self._titles else 1) + 1))

    def _span(self, reading: TimeReading) -> str:
        """Says how far apart the first and last rows are, or refuses if that is in doubt."""
        (start, first), (end, last) = self._ends[reading.order]
        span = f"{first} and {last} are {(end - start) / SECOND:,.0f} s apart"
        if reading.are_clocks and end - start > DAY / 2:
            raise InputError(f"{span}, or else on either side of midnight; add the dates")
        return span

    def _notes(self, reading: TimeReading, start: int) -> Iterator[str]:
        titles, since = self._titles, ""
        columns = " and ".join(repr(titles[each]) for each in ("date", "time") if each in titles)
        if reading.are_dates:
            since = f", from {np.datetime64(start // SECOND, 's')}".replace("T", " ")
            since += " UTC" * reading.are_utc
        yield f"Times: {columns}, read as {reading.description}{since}."
        rows = f"Log: {counted(self._rows, 'row')}"
        if "count" in titles:
            yield f"{rows}, each with {self._kind} in {titles['count']!r}."
        else:
            yield f"{rows}, each one request (--count-column names a column of counts)."
        yield from self._tasks.notes(titles.get("task"))
