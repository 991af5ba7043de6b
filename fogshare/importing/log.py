"""A log of requests, counted round by round in flat memory.

Rounds begin at the earliest row, which may be the last, and the last may also be the one that
settles day and month. So the rows are read once, into a temporary file, and counted from there.
Only rates and running totals are held in memory, since each of their rows depends on the next.
"""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain
from typing import IO, NamedTuple

import numpy as np

from fogshare.importing import series
from fogshare.importing.counts import (
    WAYS,
    Meaning,
    given_meaning,
    is_running_total,
    meaning_in,
    read_counts,
)
from fogshare.importing.devices import Devices, listed
from fogshare.importing.log_tables import is_of_counts, log_tables
from fogshare.importing.options import JobOptions
from fogshare.importing.tables import Table
from fogshare.importing.times import TimeReader
from fogshare.importing.units import NANOSECONDS, SECOND
from fogshare.importing.unread import Unread
from shared import limits
from shared.errors import FogshareError, InputError, suggestion
from shared.numerics.arrays import Floats, Ints

_LEFT_OUT = -1
_Rows = Iterator[tuple[Ints, Ints, Floats]]  # times since the start, tasks and counts


@dataclass(frozen=True)
class Log:
    """Requests, rounds x tasks. Without a column of tasks, it has one column for all."""

    counts: Floats
    notes: list[str]


class _Part(NamedTuple):
    """Some rows of a log."""

    times: dict[str, Ints]  # by the order of day and month
    tasks: Ints | int
    counts: Floats | int

    def columns(self, order: str) -> tuple[Ints, Ints, Floats]:
        times = self.times[order]
        return times, np.zeros_like(times) + self.tasks, np.zeros(len(times)) + self.counts


def read_log(options: JobOptions, every: float, devices: Devices, tasks: Sequence[str]) -> Log:
    reader = _LogReader(options, devices, tasks)
    try:
        with tempfile.TemporaryFile() as spool:
            for table in log_tables(options, devices.sheets, reader.unread):
                pickle.dump(reader.read(table), spool)
            return reader.count(_parts(spool), round(Decimal(repr(every)) * SECOND))
    except OSError as error:
        raise FogshareError(
            f"cannot keep the log's times in a temporary file: {error.strerror}; set TMPDIR to a "
            "folder that has room"
        ) from None


def _parts(spool: IO[bytes]) -> Iterator[_Part]:
    end = spool.tell()
    spool.seek(0)
    while spool.tell() < end:
        yield pickle.load(spool)


class _LogReader:
    """Turns a log's tables into numbers, and keeps what is needed to count and describe them."""

    def __init__(self, options: JobOptions, devices: Devices, tasks: Sequence[str]) -> None:
        self._devices, self._tasks_are_chosen = devices, options.tasks is not None
        self._positions = {task: m for m, task in enumerate(tasks)}
        self._options = options
        self._times = TimeReader(options.dates, options.time_unit, options.time_zone)
        self.unread = Unread(time_is_named=options.time_column is not None)
        self._meaning = Meaning()
        self._ends: dict[str, list[tuple[int, str]]] = {}  # the earliest and latest, with places
        self._titles: dict[str, str] = {}
        self._rows = self._rows_left_out = 0
        self._tasks_left_out: list[str] = []

    def read(self, table: Table) -> _Part:
        if not self._titles and "count" in table.cells:
            self._meaning = self._meaning_of(table)
        self._titles = table.titles
        self._rows += len(table.row_numbers)
        times = self._times.read(table)
        for order, values in times.items():
            indices = int(values.argmin()), int(values.argmax())
            ends = [(int(values[at]), table.place(at)) for at in indices]
            ends += self._ends.get(order, [])
            self._ends[order] = [min(ends), max(ends)]
        tasks = self._tasks(table) if "task" in table.cells else 0
        if "count" not in table.cells:
            return _Part(times, tasks, 1)
        are_whole = is_of_counts(table.titles["count"]) and not self._meaning.period
        return _Part(times, tasks, read_counts(table, are_whole))

    def count(self, parts: Iterator[_Part], every: int) -> Log:
        order = self._times.settled_order()
        (start, _), (end, _) = self._ends[order]
        if not self._times.are_dates:
            self.unread.check_times(self._where, self._titles["time"], start, end)
        if not self._times.are_utc:
            self.unread.check_zone(self._where, self._titles["time"])
        first = next(parts)
        doubts = self._check_reading(*first.columns(order))
        columns = (part.columns(order) for part in chain([first], parts))
        rows = ((times - start, tasks, counts) for times, tasks, counts in columns)
        count = self._spread if self._meaning.is_series else self._add_up
        counts, notes = count(rows, order, every)
        return Log(counts, self._notes(start) + doubts + notes)

    @property
    def _where(self) -> str:
        return str(self._options.arrivals[0])

    @property
    def _width(self) -> int:
        return len(self._positions) if "task" in self._titles else 1

    def _meaning_of(self, table: Table) -> Meaning:
        if self._options.counts:
            return given_meaning(self._options.counts)
        if meaning := meaning_in(table.titles["count"]):
            return meaning
        raise self._counts_refusal(table.titles["count"], f"may be a rate; give {WAYS}")

    def _counts_refusal(self, title: str, problem: str) -> InputError:
        return InputError(f"{self._where}, column {title!r}: {problem}")

    def _check_reading(self, times: Ints, tasks: Ints, counts: Floats) -> list[str]:
        """Refuses what the first rows belie, and gives notes on what they leave in doubt."""
        title = self._titles.get("count")
        if title is None and self._options.count_column is None:
            return self.unread.check_requests(self._where, times, tasks)
        is_assumed = not (self._options.counts or self._meaning.is_series)
        if title and is_assumed and is_running_total(title, times, tasks, counts):
            raise self._counts_refusal(
                title,
                "keeps rising; give --counts cumulative if it is a running total, or --counts "
                "per-row if each row has only its own requests",
            )
        return []

    def _add_up(self, rows: _Rows, order: str, every: int) -> tuple[Floats, list[str]]:
        (start, _), (end, _) = self._ends[order]
        # A further column takes the rows that are left out.
        sums = np.zeros((self._rounds(order, (end - start) // every + 1), self._width + 1))
        step, notes = 0, []
        for since, tasks, counts in rows:
            np.add.at(sums, (since // every, tasks), counts)
            step = int(np.gcd.reduce(since, initial=step))
        if step > every or (
            step and every % step and "count" in self._titles and 10 * step > every
        ):
            notes.append(
                f"The log's times move in steps of {step / SECOND:g} s, so the rounds get uneven "
                "parts of it. For even ones, make --every a multiple of that."
            )
        if (sums % 1).any():
            notes.append("Fractions of a request are carried to the next round.")
        return sums[:, :-1], notes

    def _spread(self, rows: _Rows, order: str, every: int) -> tuple[Floats, list[str]]:
        since, tasks, counts = map(np.concatenate, zip(*rows, strict=True))
        try:
            curves, note = series.curves_of(since, tasks, counts, self._meaning.period)
        except ValueError as error:
            raise self._counts_refusal(self._titles["count"], str(error)) from None
        end = max([since.max(), *(curve.times[-1] for curve in curves.values())])
        sums = np.zeros((self._rounds(order, max(1, -(-int(end) // every))), self._width))
        for task, curve in curves.items():
            sums[:, task] = curve.per_round(len(sums), every)
        return sums, [note]

    def _rounds(self, order: str, rounds: int) -> int:
        (start, first), (end, last) = self._ends[order]
        span = f"{first} and {last} are {(end - start) / SECOND:,.0f} s apart"
        if self._times.are_clocks and end - start > NANOSECONDS["days"] / 2:
            raise InputError(f"{span}, or else on either side of midnight; add the dates")
        most = min(limits.MAX_ARRIVAL_COUNTS, limits.MAX_CELLS // len(self._positions))
        if rounds > most:
            raise InputError(
                f"{span}, read as {self._times.reading()}. That makes {rounds:,} rounds, and the "
                f"limit is {most:,}; check those rows, or raise --every"
            )
        return rounds

    def _tasks(self, table: Table) -> Ints:
        names = table.names("task")
        for name in dict.fromkeys(names):
            if name in self._positions:
                continue
            if not self._tasks_are_chosen:
                raise table.refusal(names.index(name), "task", self._why_not(name))
            if len(self._tasks_left_out) < 100 and name not in self._tasks_left_out:
                self._tasks_left_out.append(name)
        positions = np.array([self._positions.get(name, _LEFT_OUT) for name in names])
        self._rows_left_out += int((positions == _LEFT_OUT).sum())
        return positions

    def _why_not(self, task: str) -> str:
        ways = "keep only some tasks with --tasks, or ignore the column with --log-task-column none"
        if task in self._devices.tasks:
            return f"{task!r} cannot be played: {self._devices.why_not(task)}. Or else {ways}"
        hint = suggestion(task, self._devices.tasks).removesuffix("?")
        return f"the table of devices has no task {task!r} ({hint}). Add it there; or else {ways}"

    def _notes(self, start: int) -> list[str]:
        titles = self._titles
        columns = " and ".join(repr(titles[each]) for each in ("date", "time") if each in titles)
        since = ""
        if self._times.are_dates:
            since = f", from {np.datetime64(start // SECOND, 's')}".replace("T", " ")
            since += " UTC" * self._times.are_utc
        notes = [f"Times: {columns}, read as {self._times.reading()}{since}."]
        rows = f"Log: {self._rows:,} row{'s' * (self._rows != 1)}"
        if "count" in titles:
            notes.append(f"{rows}, each with {self._meaning} in {titles['count']!r}.")
        else:
            notes.append(f"{rows}, each one request (--count-column names a column of counts).")
        if "task" in titles:
            notes.append(f"Tasks: as in the log's column {titles['task']!r}.")
        elif len(self._positions) > 1:
            notes.append("Tasks: in turn (--log-task-column names a column of tasks).")
        if self._rows_left_out:
            names = listed(self._tasks_left_out)
            notes.append(f"Left out by --tasks: {self._rows_left_out:,} of the rows, of {names}.")
        return notes
