"""A log's column of counts: what its numbers stand for, and reading them."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fogshare.importing.numbers import mark_among_whole_numbers
from fogshare.importing.tables import Table
from fogshare.importing.units import NANOSECONDS, SECOND, unit_in
from shared.numerics.arrays import Floats, Ints

WAYS = (
    "--counts per-row for the requests of each row, --counts per-second, per-minute, per-hour or "
    "per-day for a rate, or --counts cumulative for a running total"
)
_NUMBER = r"\d{1,6}(?:\.\d+)?"
_A_ROW = "(row|interval|bucket|bin|step|period|round|batch|window|sample|task|function|node|user)"
_MOST_IN_A_ROW = 1e15  # of a running total; a round has its own limit


@dataclass(frozen=True)
class Meaning:
    """A row holds its own requests, or those in each `period` of nanoseconds, or all so far."""

    period: int | None = None
    is_cumulative: bool = False

    @property
    def is_series(self) -> bool:
        return self.is_cumulative or self.period is not None

    def __str__(self) -> str:
        if self.period:
            return f"the requests per {self.period / SECOND:g} s"
        return "a running total" if self.is_cumulative else "a count"


def given_meaning(option: str) -> Meaning:
    return Meaning(NANOSECONDS.get(f"{option.removeprefix('per-')}s"), option == "cumulative")


def meaning_in(header: str) -> Meaning | None:
    """What a header says of its numbers. None for a rate that it leaves unclear."""
    header = re.sub(r"\{.*?\}", "", header[:1000])  # without Prometheus's labels
    if query := re.search(r"\b(i?rate|increase|i?delta)\(", header):
        return _meaning_of_query(query[1], header)
    words = _words(header)
    if re.search(r"\b(cum|cumul\w*|cumsum|accumulated|running total|so far)\b", words):
        return Meaning(is_cumulative=True)
    if re.search(r"\b(k ?(req\w*|[rqt]p[sm]|hz)|thousands?|millions?)\b", words):
        return None
    if short := re.search(r"\b(?:[rqt]p([smh])|[ef]ps|hz)\b", words):
        return Meaning(_period("1", short[1] or "s"))
    if re.search(r"\b(hourly|daily)\b", words):
        return Meaning(NANOSECONDS["hours" if "hourly" in words else "days"])
    spans = re.findall(rf"\bper (?:({_NUMBER}) ?)?(\w+)", words)
    # The 5m of `requests_5m` is their period, but that of `rate_5m` is only what was averaged.
    is_rate = re.search(rf"\b(rate|throughput|frequency|per (?!{_A_ROW}\b))", words)
    if not is_rate and not re.search(r"\b(avg|average|mean)\b", words):
        spans = re.findall(rf"\b({_NUMBER}) ?(\w+)", words)
    if period := next(filter(None, (_period(*span) for span in spans)), None):
        return Meaning(period)
    return None if is_rate or unit_in(re.sub(r"\b[a-z]+\d\w*", "", words)) else Meaning()


def _words(header: str) -> str:
    """In small letters, with single spaces, and with `per` for each way to say so."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()
    text = re.sub(
        r"/|(?<=s)per(?=[\dsmhd])|\bper(?=\d|sec|min|hour|day)|\bp(ro|ar|or)\b", " per ", text
    )
    return " ".join(re.findall(r"\w+(?:\.\d\w*)?", text))


def _meaning_of_query(function: str, query: str) -> Meaning | None:
    """Of Prometheus. Its windows overlap if they are longer than the step between the rows."""
    if re.search(r"[*/]", query):
        return None
    if function.endswith("rate"):
        return Meaning(SECOND)
    window = re.search(r"\[(\d{1,6})([a-z]+)\]", query)
    period = window and _period(*window.groups())
    return Meaning(period) if period else Meaning() if "[$__interval]" in query else None


def _period(number: str, word: str) -> int | None:
    unit = {"m": "minutes", "d": "days"}.get(word) or unit_in(word)
    period = round(float(number or 1) * NANOSECONDS[unit]) if unit else 0
    return period or None


def read_counts(table: Table, are_whole: bool) -> Floats:
    """1.250 is over a thousand if the counts `are_whole` as a rule, or if it stands beside 980."""
    cells = set(table.cells["count"])
    mark = table.decimal or mark_among_whole_numbers(cells)
    if table.sheet.delimiter == ",":  # between commas, 2.099 is surely a fraction
        is_settled = mark == "."
    else:
        shapes = {re.sub(r"\d", "0", str(cell)).replace(",", ".") for cell in cells}
        is_settled = are_whole or {"000", "0.000"} <= shapes
    table = replace(table, decimal=mark) if is_settled else table
    return np.array(table.numbers(["count"], (), _MOST_IN_A_ROW)[0])


def is_running_total(header: str, times: Ints, tasks: Ints, counts: Floats) -> bool:
    """Whether counts look like one. It falls only at a restart, and an even ramp is planned."""
    order = np.lexsort((times, tasks))
    is_next = (np.diff(tasks[order]) == 0) & (np.diff(times[order]) > 0)
    changes, steps = np.diff(counts[order])[is_next], np.diff(times[order])[is_next]
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if re.search("total|counter", header.casefold()):
        return bool(rises and 3 * falls <= rises)
    is_ramp = len(set(changes[changes > 0])) <= 2 and len(set(steps)) == 1
    return bool(rises >= 7 and 20 * falls <= rises and not is_ramp)
