"""Reads a log's column of counts, and tells plain counts from rates and running totals."""

import re
from dataclasses import dataclass, replace

import numpy as np

from fogshare.importing.units import ANY_UNIT, DAY, HOUR, NANOSECONDS, SECOND, unit_in
from shared.errors import InputError
from shared.numerics.arrays import Floats, Ints
from shared.tables.columns import InputTable
from shared.tables.layouts import key_of
from shared.tables.numbers import mark_among_whole_numbers

# Whole headers only, so that ContextTokens, retry_count and request_id are not taken for counts.
COUNT_HEADERS = (
    f"(request|job|arrival|invocation)s?count|counts?|"
    f"(n|num|numberof|total)?(requests|jobs|arrivals|invocations)(per{ANY_UNIT})?",
    "n|cnt|calls|hits|events",
)
_NUMBER = r"\d{1,6}(?:\.\d+)?"
# After "per", these words say what a row is, so they do not make the numbers a rate.
_A_ROW = "(row|interval|bucket|bin|step|period|round|batch|window|sample|task|function|node|user)"
_MOST_IN_A_ROW = 1e15  # large enough for a running total; a round has its own limit


@dataclass(frozen=True)
class CountKind:
    """What a row's number stands for: its own requests, a rate, or a running total."""

    period: int | None = None  # of a rate, in nanoseconds
    is_cumulative: bool = False

    @property
    def is_series(self) -> bool:
        return self.is_cumulative or self.period is not None

    def __str__(self) -> str:
        if self.period:
            return f"the requests per {self.period / SECOND:g} s"
        return "a running total" if self.is_cumulative else "a count"


def count_kind(header: str | None, option: str | None) -> CountKind:
    """Returns what the option --counts says, or else what the header of the counts says."""
    if option:
        return CountKind(NANOSECONDS.get(f"{option.removeprefix('per-')}s"), option == "cumulative")
    if kind := kind_in(header or ""):
        return kind
    raise InputError(
        "may be a rate; give --counts per-row for the requests of each row, --counts per-second, "
        "per-minute, per-hour or per-day for a rate, or --counts cumulative for a running total"
    )


def kind_in(header: str) -> CountKind | None:
    """Returns what a header says of its numbers, or None for a rate whose unit is unclear."""
    header = re.sub(r"\{.*?\}", "", header[:1000])  # without Prometheus's labels
    if query := re.search(r"\b(i?rate|increase|i?delta)\(", header):
        return _kind_of_query(query[1], header)
    words = _words(header)
    if re.search(r"\b(cum|cumul\w*|cumsum|accumulated|running total|so far)\b", words):
        return CountKind(is_cumulative=True)
    if re.search(r"\b(k ?(req\w*|[rqt]p[sm]|hz)|thousands?|millions?)\b", words):
        return None
    if short := re.search(r"\b(?:[rqt]p([smh])|[ef]ps|hz)\b", words):
        return CountKind(_period("1", short[1] or "s"))
    if re.search(r"\b(hourly|daily)\b", words):
        return CountKind(HOUR if "hourly" in words else DAY)
    spans = re.findall(rf"\bper (?:({_NUMBER}) ?)?(\w+)", words)
    # `requests_5m` means per 5 minutes, but `rate_5m` only says what the rate was averaged over.
    is_rate = re.search(rf"\b(rate|throughput|frequency|per (?!{_A_ROW}\b))", words)
    if not is_rate and not re.search(r"\b(avg|average|mean)\b", words):
        spans = re.findall(rf"\b({_NUMBER}) ?(\w+)", words)
    if period := next(filter(None, (_period(*span) for span in spans)), None):
        return CountKind(period)
    return None if is_rate or unit_in(re.sub(r"\b[a-z]+\d\w*", "", words)) else CountKind()


def _words(header: str) -> str:
    """Splits a header into lowercase words, and spells `/`, `pro`, `par` and `por` as `per`."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", header).casefold()
    text = re.sub(
        r"/|(?<=s)per(?=[\dsmhd])|\bper(?=\d|sec|min|hour|day)|\bp(ro|ar|or)\b", " per ", text
    )
    return " ".join(re.findall(r"\w+(?:\.\d\w*)?", text))


def _kind_of_query(function: str, query: str) -> CountKind | None:
    """Reads a Prometheus query. `increase` is a rate too, since its windows may overlap."""
    if re.search(r"[*/]", query):
        return None
    if function.endswith("rate"):
        return CountKind(SECOND)
    window = re.search(r"\[(\d{1,6})([a-z]+)\]", query)
    period = window and _period(*window.groups())
    return CountKind(period) if period else CountKind() if "[$__interval]" in query else None


def _period(number: str, word: str) -> int | None:
    """Returns a span such as 5 min in nanoseconds, or None if the word is not a unit."""
    unit = {"m": "minutes", "d": "days"}.get(word) or unit_in(word)
    period = round(float(number or 1) * NANOSECONDS[unit]) if unit else 0
    return period or None


def read_counts(table: InputTable, kind: CountKind) -> Floats:
    """Reads the column. 1.250 is 1250 beside a number like 980, or under a header like `count`."""
    cells = set(table.cells["count"])
    mark = table.decimal or mark_among_whole_numbers(cells)
    if table.sheet.delimiter == ",":  # in a file with commas between cells, 2.099 is a fraction
        is_settled = mark == "."
    else:
        shapes = {re.sub(r"\d", "0", str(cell)).replace(",", ".") for cell in cells}
        is_usual = any(re.fullmatch(each, key_of(table.titles["count"])) for each in COUNT_HEADERS)
        is_settled = (is_usual and not kind.period) or {"000", "0.000"} <= shapes
    table = replace(table, decimal=mark) if is_settled else table
    return np.array(table.numbers(["count"], (), _MOST_IN_A_ROW)[0])


def refuse_running_total(header: str, times: Ints, tasks: Ints, counts: Floats) -> None:
    """Refuses counts that hardly ever fall. An even ramp passes, since load tests have those."""
    order = np.lexsort((times, tasks))
    is_next = (np.diff(tasks[order]) == 0) & (np.diff(times[order]) > 0)
    changes, steps = np.diff(counts[order])[is_next], np.diff(times[order])[is_next]
    rises, falls = (changes > 0).sum(), (changes < 0).sum()
    if re.search("total|counter", header.casefold()):
        keeps_rising = rises and 3 * falls <= rises
    else:
        is_ramp = len(set(changes[changes > 0])) <= 2 and len(set(steps)) == 1
        keeps_rising = rises >= 7 and 20 * falls <= rises and not is_ramp
    if keeps_rising:
        raise InputError(
            "keeps rising; give --counts cumulative if it is a running total, or --counts per-row "
            "if each row has only its own requests"
        )
