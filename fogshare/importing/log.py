"""A log of requests, counted round by round in flat memory.

Rounds begin at the earliest row, which may be the last, and the last may also be the one that
settles day and month. So the rows are read once, into a temporary file, and counted from there.
"""

import pickle
import tempfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import IO, NamedTuple

import numpy as np

from fogshare.importing.devices import Devices, listed
from fogshare.importing.log_tables import log_tables
from fogshare.importing.numbers import mark_among_whole_numbers
from fogshare.importing.options import JobOptions
from fogshare.importing.tables import Table
from fogshare.importing.times import CLOCK_ONLY, TimeReader
from fogshare.importing.units import NANOSECONDS, SECOND
from shared import limits
from shared.errors import FogshareError, InputError, suggestion
from shared.numerics.arrays import Ints

_MOST_IN_A_ROW = 1e9
_LEFT_OUT = -1


@dataclass(frozen=True)
class Log:
    """Requests, rounds x tasks. Without a column of tasks, it has one column for all."""

    counts: Ints
    notes: list[str]


class _Part(NamedTuple):
    """Some rows of a log."""

    times: dict[str, Ints]  # by the order of day and month
    tasks: Ints | int
    counts: Ints | int


def read_log(options: JobOptions, every: float, devices: Devices, tasks: Sequence[str]) -> Log:
    reader = _LogReader(options, devices, tasks)
    try:
        with tempfile.TemporaryFile() as spool:
            for table in log_tables(options, devices.sheets):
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
        self._times = TimeReader(options.dates, options.time_unit)
        self._ends: dict[str, list[tuple[int, str]]] = {}  # the earliest and latest, with places
        self._titles: dict[str, str] = {}
        self._rows = self._rows_left_out = 0
        self._tasks_left_out: list[str] = []

    def read(self, table: Table) -> _Part:
        self._titles = table.titles
        self._rows += len(table.row_numbers)
        times = self._times.read(table)
        for order, values in times.items():
            indices = int(values.argmin()), int(values.argmax())
            ends = [(int(values[at]), table.place(at)) for at in indices]
            ends += self._ends.get(order, [])
            self._ends[order] = [min(ends), max(ends)]
        tasks = self._tasks(table) if "task" in table.cells else 0
        return _Part(times, tasks, _counts(table) if "count" in table.cells else 1)

    def count(self, parts: Iterator[_Part], every: int) -> Log:
        order = self._times.settled_order()
        rounds = self._rounds(order, every)
        columns = len(self._positions) if "task" in self._titles else 1
        # A further column takes the rows that are left out.
        counts, start, step = np.zeros((rounds, columns + 1), np.int64), self._ends[order][0][0], 0
        for part in parts:
            since = part.times[order] - start
            np.add.at(counts, (since // every, np.asarray(part.tasks)), part.counts)
            step = int(np.gcd.reduce(since, initial=step))
        notes = self._notes(start)
        if step > every or (
            step and every % step and "count" in self._titles and 10 * step > every
        ):
            notes.append(
                f"The log's times move in steps of {step / SECOND:g} s, so the rounds get uneven "
                "parts of it. For even ones, make --every a multiple of that."
            )
        return Log(counts[:, :columns], notes)

    def _rounds(self, order: str, every: int) -> int:
        (start, first), (end, last) = self._ends[order]
        span = f"{first} and {last} are {(end - start) / SECOND:,.0f} s apart"
        if self._times.kind == CLOCK_ONLY and end - start > NANOSECONDS["days"] / 2:
            raise InputError(f"{span}, or else on either side of midnight; add the dates")
        rounds = (end - start) // every + 1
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
        titles, scale = self._titles, self._times.scale
        columns = " and ".join(repr(titles[each]) for each in ("date", "time") if each in titles)
        since = ""
        if self._times.kind != CLOCK_ONLY and not (scale and scale.zero is None):
            since = f", from {np.datetime64(start // SECOND, 's')}".replace("T", " ")
            since += " UTC" * ("with a zone" in self._times.kind or bool(scale and scale.zero == 0))
        notes = [f"Times: {columns}, read as {self._times.reading()}{since}."]
        rows = f"Log: {self._rows:,} row{'s' * (self._rows != 1)}"
        if "count" in titles:
            notes.append(f"{rows}, each with a count in {titles['count']!r}.")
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


def _counts(table: Table) -> Ints:
    mark = table.decimal or mark_among_whole_numbers(set(table.cells["count"]))
    if mark == "." or table.sheet.delimiter != ",":  # between commas, 2.099 is surely a fraction
        table = replace(table, decimal=mark)
    counts = np.array(table.numbers(["count"], (), _MOST_IN_A_ROW)[0])
    if (fractions := counts % 1 != 0).any():
        at = int(fractions.argmax())
        problem = f"should be a whole number of requests, not {table.cells['count'][at]}"
        hint = "; --decimal names the decimal mark, and --count-column another column, or none"
        raise table.refusal(at, "count", problem + hint)
    return counts.astype(np.int64)
