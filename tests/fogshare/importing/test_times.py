import datetime
import random
import re
from collections import Counter
from fractions import Fraction

import pytest

from fogshare.importing import log_tables
from shared.errors import InputError
from tests.fogshare.importing.samples import column, totals

START = datetime.datetime(2024, 2, 12, 11, 59, 30, tzinfo=datetime.UTC)
# Seconds after it: out of order, on the edges of hours, and over noon, midnight and a leap day.
SINCE = [3600, 0, 3599, 45, 43_230, 86_400, 18 * 86_400, 7200]
HOURS = {0: 3, 1: 1, 2: 1, 12: 1, 24: 1, 432: 1}


def in_some_zone(time):
    minutes = random.Random(time.timestamp()).choice([-480, -210, 0, 60, 345])
    return time.astimezone(datetime.timezone(datetime.timedelta(minutes=minutes)))


def serial(time):
    return (time.replace(tzinfo=None) - datetime.datetime(1899, 12, 30)) / datetime.timedelta(1)


FORMS = [
    ("%Y-%m-%d %H:%M:%S", "dates without a zone, from 2024-02-12 11:59:30"),
    ("%Y-%m-%dT%H:%M:%S.1234567Z", "dates with a zone, from 2024-02-12 11:59:30 UTC"),
    ("%Y-%m-%d %H:%M:%S,123", "without"),
    ("%Y%m%dT%H%M%SZ", "with a zone"),
    ("%Y%m%d%H%M%S", "from 2024-02-12 11:59:30"),
    ("%Y/%m/%d %H:%M:%S CET", "dates in CET"),
    ("%Y年%m月%d日 %H:%M:%S", "without"),
    ("%d/%m/%Y %H:%M:%S", "day-first"),
    ("%d.%m.%Y, %H.%M.%S", "day-first"),
    ("%m/%d/%y %I:%M:%S\u202f%p", "month-first dates without a zone, from 2024-02-12 11:59:30"),
    ("%d-%b-%y %H:%M:%S", "from 2024-02-12"),
    ("%B %d, %Y at %I:%M:%S %p", "from 2024-02-12"),
    ("%a %b %d %H:%M:%S UTC %Y", "with a zone"),
    (lambda t: in_some_zone(t).isoformat(), "from 2024-02-12 11:59:30 UTC"),
    (lambda t: f"{in_some_zone(t):%d/%b/%Y:%H:%M:%S %z}", "from 2024-02-12 11:59:30 UTC"),
    (lambda t: f"{in_some_zone(t):%a, %d %b %Y %H:%M:%S %z}", "from 2024-02-12 11:59:30 UTC"),
    (lambda t: f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M:%S}", "month-first"),
    (lambda t: int(t.timestamp()), "Unix seconds .* from 2024-02-12 11:59:30 UTC"),
    (lambda t: f"{t.timestamp():.0f},25", "Unix seconds"),
    (lambda t: f"{t.timestamp():,.0f}", "Unix seconds"),
    (lambda t: f"{t.timestamp():.18e}", "Unix seconds"),
    (lambda t: int(t.timestamp()) * 10**3, "Unix milliseconds"),
    (lambda t: int(t.timestamp()) * 10**6, "Unix microseconds"),
    (lambda t: int(t.timestamp()) * 10**9, "Unix nanoseconds"),
    (lambda t: f"{serial(t):.9f}", "a spreadsheet's days .* from 2024-02-12 11:59:30"),
    (lambda t: (t - START).total_seconds() - 50, r"as seconds \(--time-unit"),
]


@pytest.mark.parametrize(("form", "reading"), FORMS, ids=range(len(FORMS)))
def test_each_form_gives_the_same_rounds(imported, form, reading):
    times = [START + datetime.timedelta(seconds=each) for each in SINCE]
    cells = [form(time) if callable(form) else time.strftime(form) for time in times]
    game = imported(column(cells), every=3600)
    assert totals(game) == HOURS
    assert any(re.search(reading, note) for note in game.notes), game.notes


@pytest.mark.parametrize("every", ["0.1", "0.3", "0.007", "1.1"])
@pytest.mark.parametrize("form", ["2024-05-01 00:00:{:02}.{:07}", "17145216{:02}.{:07}"])
def test_the_edges_of_rounds_are_exact(imported, monkeypatch, every, form):
    monkeypatch.setattr(log_tables, "ROWS_AT_ONCE", 7)
    first, step = 9_799_601, int(Fraction(every) * 10**7)
    ticks = [first + n * step + off for n in range(1, 40) for off in (-1, 0, 0, 1)]
    random.Random(1).shuffle(ticks)
    ticks.append(first)
    game = imported(column(form.format(*divmod(tick, 10**7)) for tick in ticks), every=float(every))
    assert totals(game) == Counter((tick - first) // step for tick in ticks)


def test_random_dates_agree_with_the_standard_library(imported):
    draw = random.Random(2)
    times = [START + datetime.timedelta(seconds=draw.uniform(-2e9, 2e9)) for _ in range(500)]
    game = imported(column(in_some_zone(time).isoformat() for time in times), every=86_400)
    assert totals(game) == Counter((time - min(times)).days for time in times)


def test_day_and_month_are_settled_by_the_last_row_or_by_the_option(imported, monkeypatch):
    monkeypatch.setattr(log_tables, "ROWS_AT_ONCE", 1)
    log = "date\n01/02/2024\n02/02/2024\n"
    message = "line 2: '01/02/2024' is ambiguous.* --dates day-first or --dates month-first$"
    with pytest.raises(InputError, match=message):
        imported(log, every=86_400)
    assert totals(imported(log, every=86_400, dates="day-first")) == {0: 1, 1: 1}
    assert totals(imported(log, every=86_400, dates="month-first")) == {0: 1, 31: 1}
    assert totals(imported(log + "13/02/2024", every=86_400)) == {0: 1, 1: 1, 12: 1}
    assert totals(imported(log + "02/13/2024", every=86_400)) == {0: 1, 31: 1, 42: 1}


@pytest.mark.parametrize(
    ("log", "options", "expected"),
    [
        ("time_ms\n0\n2500\n", {}, {0: 1, 2: 1}),
        ("Time (min)\n0\n0.0166667\n", {}, {0: 1, 1: 1}),
        ("time_ms\n20240501\n20241501\n", {}, {0: 1, 1: 1}),
        ("time_ms\n0\n2\n", {"time_unit": "seconds"}, {0: 1, 2: 1}),
        ("t\n45000\n45002\n", {"time_unit": "seconds"}, {0: 1, 2: 1}),
        ("seconds_of_day\n45000\n45002\n", {"time_column": "seconds_of_day"}, {0: 1, 2: 1}),
        ("t\n0\n0.9999999999999999\n", {}, {0: 1, 1: 1}),
        ("t\n0,5\n2,500\n", {}, {0: 1, 2: 1}),
        ("t;x\n0;a\n2,000;b\n", {"decimal": "."}, {0: 1, 2000: 1}),
        ("time\n9:30:02\n9:30:00\n", {}, {0: 1, 2: 1}),
        ("Date;Time\n13.05.2024;23:59:59\n14.05.2024;00:00:01\n", {}, {0: 1, 2: 1}),
        ("date,timestamp\n2024-05-01,1714521600\n2024-05-01,1714521602\n", {}, {0: 1, 2: 1}),
        ("time\n24/05/01 23:59:59\n24/05/02 0:00:01\n", {"dates": "year-first"}, {0: 1, 2: 1}),
    ],
)
def test_what_headers_and_options_say_of_times(imported, log, options, expected):
    assert totals(imported(log, **options)) == expected


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2024-05-01", "soon"], "line 3, column 'time': 'soon' is not a time"),
        (["2024-05-01", "2023-02-29"], "line 3, .*'2023-02-29' is no real time"),
        (["2024-05-01 25:00"], "is no real time"),
        (["0001-01-01"], "no real time from 1900 to 2100"),
        (["13/13/2024"], "is no real time"),
        (["13/02/2024", "02/13/2024"], "line 3: .* cannot be day-first; .*line 2: .* month-first"),
        (["16/11/23"], "give --dates day-first or --dates year-first"),
        (["2024-05-01 10:00Z", "2024-05-01 10:01"], "line 3.* without a zone, but .*line 2.* with"),
        (["2024-05-01 10:00 CET", "2024-05-01 10:01 CEST"], "in CEST, but .* in CET"),
        (["2024-05-01", "1714521600"], "is a number, but"),
        (["1714521600", "2024-05-01"], "line 3, .* is not a number, unlike .*line 2"),
        (["1714521600", "1714521600000"], "line 3, .* out of range for Unix seconds"),
        (["45413.395833333", "12"], "out of range for a spreadsheet's days.* --time-unit"),
        (["1.71452E+12"], "a spreadsheet has rounded the time"),
        (["17:04.0"], "has lost its date and hour"),
        (["23:59:00", "00:01:00"], "either side of midnight"),
        (["5", "1714521600"], "line 2 and .*line 3 are 1,714,521,595 s apart.* raise --every"),
        (["9" * 19], "out of range"),
        (["1e" + "9" * 30], "too large for a time"),
        (["x" * 500], "is not a time"),
    ],
)
def test_refused_times(imported, cells, message):
    with pytest.raises(InputError, match=message):
        imported(column(cells))


@pytest.mark.parametrize(
    ("log", "message"),
    [
        ("time_ms\n1714521600\n", "looks like Unix seconds, but the header says milliseconds"),
        ("t;x\n1.500;a\n", "could mean 1.500 or 1500"),
        ("date,time\n2024-05-01 10:00,0.25\n", "'date' and 'time' could both be the time"),
    ],
)
def test_what_is_left_open_is_refused(imported, log, message):
    with pytest.raises(InputError, match=message):
        imported(log)
