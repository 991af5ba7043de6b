"""Reads a log's times where they are dates or times of day, as nanoseconds since 1970."""

import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache

import numpy as np

from fogshare.importing import date_forms
from fogshare.importing.options import ImportOptions
from fogshare.importing.time_cells import TimeCells, TimeReading
from fogshare.importing.units import DAY, HOUR, MINUTE, SECOND
from fogshare.importing.zones import Zone, given_zone, read_zone
from shared.errors import InputError
from shared.numerics.arrays import Ints, Mask
from shared.tables.numbers import looks_like_number

_FIRST_YEAR, _LAST_YEAR = 1900, 2100
_EPOCH = datetime(1970, 1, 1)
# The directives of `strptime` for the three numbers of a local date, such as 01/02/2024.
_ORDERS = {"day-first": "dmY", "month-first": "mdY", "year-first": "Ymd"}
_DATE, _CLOCK, _ZONED = "a date", "a time of day", " with a zone"
_DOTTED_CLOCK = re.compile(r"([01]?\d|2[0-3])\.[0-5]\d\.[0-5]\d")


class DateReader:
    """Reads the dates of one log, table by table, and requires that all are of the same kind.

    A local date is read in every order of day and month, since a later row may settle the order.
    """

    def __init__(self, first: TimeCells, options: ImportOptions) -> None:
        self._orders = [options.dates] if options.dates else list(_ORDERS)  # those still possible
        self._ruled_out: dict[str, str] = {}  # each other order, and a row that cannot have it
        self._zone = None if options.time_zone is None else given_zone(options.time_zone)
        self._digits_are_dates = looks_like_number(first.texts[0])
        self._kind = self._first_row = self._first_local_row = ""
        is_date = options.dates or re.search("date|day", first.table.titles["time"].casefold())
        if not is_date and all(map(_DOTTED_CLOCK.fullmatch, first.texts)):
            problem = "may be a time of day: then write it with colons"
            raise first.refusal(f"{problem}. For a date, give {self._choices}")

    def read(self, column: TimeCells) -> dict[str, Ints]:
        """Returns the times in each order of day and month that may still be the right one."""
        times = {order: np.zeros(len(column.texts), np.int64) for order in self._orders}
        for cells in column.by_shape(date_forms.match_form):
            if looks_like_number(cells.texts[0]) and not self._digits_are_dates:
                self._check_kind("a number", cells, 0)
            if not cells.fields:
                raise cells.refusal(date_forms.why_not_a_time(cells.texts[0]))
            for order, values in self._read_shape(cells).items():
                times[order][cells.indices] = values
        # Without local dates all orders agree, and one array shared by all takes less room.
        return times if self._first_local_row else dict.fromkeys(times, times[self._orders[0]])

    def finish(self) -> TimeReading:
        order, are_utc = self._orders[0], _ZONED in self._kind
        if self._first_local_row and len(self._orders) > 1:
            raise InputError(
                f"{self._first_local_row} is ambiguous, and no other row settles the order of day "
                f"and month; give {self._choices}"
            )
        if self._kind.startswith(_CLOCK):
            return TimeReading("times of one day", order, are_clocks=True, are_utc=are_utc)
        dates = f"{order} dates" if self._first_local_row else "dates"
        zone = f" ({self._zone}, where a row has none)" if self._zone else ""
        description = f"{dates}{self._kind.removeprefix(_DATE)}{zone}"
        return TimeReading(description, order, are_dates=True, are_utc=are_utc)

    @property
    def _choices(self) -> str:
        return " or ".join(f"--dates {order}" for order in self._orders)

    def _read_shape(self, cells: TimeCells) -> dict[str, Ints]:
        zones, which = self._read_zones(cells)
        minutes, rest = _read_clocks(cells)

        def in_utc(midnights: Ints | int) -> Ints:
            offsets = _offsets(cells, zones, which, midnights + minutes)
            # In 09:00-09:05 and 09:05-09:10, what looks like an offset is the end of the span.
            spans = -offsets - minutes
            if np.ptp(offsets) and not np.ptp(spans) and 0 < spans[0] <= HOUR:
                raise cells.refusal("seems to be a span; keep only its start")
            return midnights + minutes + rest - offsets

        if date_forms.is_local(cells.fields):
            return {order: in_utc(days) for order, days in self._read_local_days(cells).items()}
        if not date_forms.has_date(cells.fields):
            return dict.fromkeys(self._orders, in_utc(0))
        days, valid = _read_days(cells, {name: name for name in cells.fields if len(name) == 1})
        _require_real_days(cells, valid)
        return dict.fromkeys(self._orders, in_utc(days))

    def _read_local_days(self, cells: TimeCells) -> dict[str, Ints]:
        """Reads the dates in each order, and rules out the orders in which some do not exist."""
        days, valid = {}, {}
        for order, letters in _ORDERS.items():
            directives = {"a": "a"} if "a" in cells.fields else {}
            for name, letter in zip(date_forms.LOCAL_FIELDS, letters, strict=True):
                directives[name] = letter.lower() if len(cells.first(name)) == 2 else letter
            days[order], valid[order] = _read_days(cells, directives)
        _require_real_days(cells, np.any([*valid.values()], axis=0))
        self._first_local_row = self._first_local_row or cells.cited()
        for order in self._orders:
            if not valid[order].all():
                self._ruled_out[order] = cells.cited(valid[order].argmin())
        self._orders = [order for order in self._orders if order not in self._ruled_out]
        if not self._orders:
            reasons = [f"{row} cannot be {order}" for order, row in sorted(self._ruled_out.items())]
            raise InputError(f"{'; '.join(reasons[:2])}; all dates should be in the one order")
        return {order: days[order] for order in self._orders}

    def _read_zones(self, cells: TimeCells) -> tuple[list[Zone], Ints]:
        """Returns the different zones, and which of them each cell has."""
        texts, which = cells.distinct("zone")
        zones, has_date = [], date_forms.has_date(cells.fields)
        for number, [text] in enumerate(texts):
            at = int((which == number).argmax())
            try:
                zone = read_zone(text, self._zone, date_forms.is_as_in_mail(cells.texts[0]))
            except ValueError as error:
                raise cells.refusal(error, at) from None
            if zone.region and not has_date:
                raise cells.refusal(f"needs a date, to be read in {zone.region}", at)
            unsettled = f" in {zone.name}" if zone.name else " without a zone"
            kind = (_DATE if has_date else _CLOCK) + (_ZONED if zone.is_settled else unsettled)
            # A spreadsheet may misread 12/02 as December but leave 13/02 as text. Refuse a mix.
            if date_forms.is_local(cells.fields) and cells.table.sheet.title:
                kind += ", as text"
            self._check_kind(kind, cells, at)
            zones.append(zone)
        return zones, which

    def _check_kind(self, kind: str, cells: TimeCells, at: int) -> None:
        if not self._kind:
            self._kind, self._first_row = kind, cells.cited(at)
        if kind != self._kind:
            way = "name the zone of the times without an offset, as in --time-zone Europe/Berlin"
            if any(not each.startswith(_DATE) or "as text" in each for each in (kind, self._kind)):
                way = "write all times alike"
            raise cells.refusal(f"is {kind}, but {self._first_row} is {self._kind}; {way}", at)


def _read_clocks(cells: TimeCells) -> tuple[Ints, Ints]:
    """Returns the time since midnight in two parts: the whole minutes and the rest, both in ns."""
    hour, minute, second = map(cells.numbers, ("hour", "minute", "second"))
    # A leap second ends a day in UTC, so in another zone it ends some quarter of an hour.
    valid = (minute < 60) & ((second < 60) | ((second == 60) & (minute % 15 == 14)))
    if half := cells.first("half"):
        valid &= hour <= 12
        hour = hour % 12 + (12 if half in "pP" else 0)
    # By ISO 8601, a fraction belongs to the last field that is written.
    last = 1 if "second" in cells.fields else 60 if "minute" in cells.fields else 3600
    rest = second * SECOND + cells.numbers("fraction", places=9) * last
    valid &= (hour < 24) | ((hour == 24) & (minute == 0) & (rest == 0))
    cells.require(valid, "is no real time")
    return hour * HOUR + minute * MINUTE, rest


def _read_days(cells: TimeCells, directives: dict[str, str]) -> tuple[Ints, Mask]:
    """Returns the midnights, and which dates exist. Each field has a directive of `strptime`."""
    texts, which = cells.distinct(*directives)
    days = [_days_since_1970(tuple(each), "".join(directives.values())) for each in texts]
    midnights = np.array([day or 0 for day in days], np.int64) * DAY
    return midnights[which], np.array([day is not None for day in days])[which]


def _require_real_days(cells: TimeCells, valid: Mask) -> None:
    weekday = ", or has the wrong weekday" if "a" in cells.fields else ""
    cells.require(valid, f"is no real time from {_FIRST_YEAR} to {_LAST_YEAR}{weekday}")


@lru_cache(maxsize=4096)
def _days_since_1970(texts: tuple[str, ...], directives: str) -> int | None:
    form = " ".join(f"%{each}" for each in directives)
    try:
        day = datetime.strptime(" ".join(texts), form)
    except ValueError:
        return None
    # `strptime` overlooks a wrong weekday, and takes day 366 or week 53 into the next year.
    pairs = zip(texts, day.strftime(form).split(), strict=True)
    is_as_written = all(text.lstrip("0").title() == back.lstrip("0") for text, back in pairs)
    return (day - _EPOCH).days if is_as_written and _FIRST_YEAR <= day.year <= _LAST_YEAR else None


def _offsets(cells: TimeCells, zones: Sequence[Zone], which: Ints, local_times: Ints) -> Ints:
    """Returns each time's offset from UTC. A region is asked only once for each minute."""
    minutes = local_times // MINUTE * any(zone.region for zone in zones)
    keys = minutes * len(zones) + which
    _, firsts, key_of_cell = np.unique(keys, return_index=True, return_inverse=True)
    offsets = []
    for at in firsts:
        try:
            offset = zones[which[at]].offset_at(_EPOCH + timedelta(minutes=int(minutes[at])))
        except ValueError as error:
            raise cells.refusal(error, at) from None
        offsets.append(int(offset.total_seconds()) * SECOND)
    return np.array(offsets)[key_of_cell]
