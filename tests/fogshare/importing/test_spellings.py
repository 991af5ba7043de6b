"""Each spelling of a time is read as its standard says, or refused with advice that works."""

import datetime
import email.utils
import random
from collections import Counter
from zoneinfo import ZoneInfo

import pytest

from shared.errors import InputError
from tests.fogshare.importing.samples import column, totals, workbook

# Each is 2024-05-01 09:30:00 UTC, a Wednesday, in week 18, and day 122 of its year.
ONE_INSTANT = [
    "2024-W18-3T09:30:00Z",
    "2024W183T093000Z",
    "2024-122T09:30Z",
    "2024122T1130+02",
    "2024-05-01t09:30:00,000z",
    "2024-05-01T09,5Z",
    "2024-05-01T09:29,5-00:00:30",
    "2024-04-30T24:00:00-09:30",
    "2024-05-01T04:30:00\N{MINUS SIGN}05:00",
    "2024-05-01T11:30:00+02:00[Europe/Berlin]",
    "2024-05-01T11:30:00+02:00[!Europe/Berlin][u-ca=hebrew]",
    "2024-05-01T09:30:00Z[Europe/Berlin]",
    "2024-05-01T09:30:00Z[+02:00]",
    "2024-05-01T09:30:00Z[UTC]",
    "2024-05-01T11:30:00+02:00[CET]",
    "2024-05-01T11:30:00[Europe/Berlin]",
    "2024-05-01T11:30:00[+02:00]",
    "2024-05-01 11:30:00 (UTC+02:00)",
    "2024-05-01 11:30:00 CEST (UTC+2)",
    "2024-05-01 11:30:00 UTC +02:00",
    "2024-05-01 09:30:00 (UTC)",
    "2024-05-01 06:30:00 America/Argentina/Buenos_Aires",
    "2024-05-01 10:30:00 GMT+1",
    "2024-05-01 08:30:00 Etc/GMT+1",
    "2024-05-01 15:00:00 GMT+5:30",
    "2024-05-01 11:30:00 +0200 CEST m=+0.000012345",
    "2024-05-01 15:15:00 +0545 +0545",
    "2024-05-01 09:30:00.000 +0000 UTC",
    "Wed, 01 May 2024 09:30:00 GMT",
    "Wed, 1 May 2024 05:30 EDT",
    "1 May 24 01:30:00 PST",
    "Wed, 01 May 2024 09:30:00 -0000 (no zone known)",
    "Wednesday, 01-May-24 09:30:00 GMT",
    "Wed May 01 2024 11:30:00 GMT+0200 (Mitteleuropäische Sommerzeit)",
    "Wed May  1 09:30:00 UTC 2024",
    "Wed  1 May 09:30:00 UTC 2024",
    "Wed May 1 11:30:00 2024 +0200",
    "Wed May 01 11:30:00 +0200 2024",
    "[01/May/2024:11:30:00 +0200]",
    "01MAY24:09:30:00 UTC",
    "May 1, 2024 @ 09:30:00.000 UTC",
    "May 1, 2024 12:30 AM -09:00",
    "May 1, 2024 12:30 p.m. +03:00",
    "2024-05-01 3 PM +05:30",
    "2024-05-01 5:30 America/New_York",
]


@pytest.mark.parametrize("cell", ONE_INSTANT)
def test_one_instant(jobs, cell):
    around = ["2024-05-01T09:29:59.999Z", "2024-05-01T09:30:00.001Z"]
    assert jobs(column([cell, *around]), every=0.001) == [1, 1, 1]


SPELLERS = {
    "week": lambda t: "{}-W{:02}-{}T".format(*t.isocalendar()) + f"{t:%H:%M:%S%z}",
    "ordinal": lambda t: f"{t:%Y%jT%H%M%S%z}",
    "mail": email.utils.format_datetime,
    "bracket": lambda t: f"{t.isoformat()}[{t.tzinfo}]",
    "name and region": lambda t: f"{t:%Y-%m-%d %I:%M:%S %p %Z} [{t.tzinfo}]",
}


@pytest.mark.parametrize("form", SPELLERS)
def test_random_instants_in_random_regions(imported, form):
    draw = random.Random(form)
    keys = ["Europe/Berlin", "America/St_Johns", "Australia/Sydney", "Asia/Kolkata"]
    # Around the changes of the clocks in Berlin, and around New Year, where weeks are awkward.
    centres = [1711846800, 1729990800, 1609459200, 1735689600]
    stamps = [
        draw.choice(centres) + draw.randrange(-3, 3) * draw.randrange(50_000) for _ in range(300)
    ]
    times = [datetime.datetime.fromtimestamp(each, ZoneInfo(draw.choice(keys))) for each in stamps]
    game = imported(column(map(SPELLERS[form], times)), every=1800, tasks="detect")
    assert totals(game) == Counter((each - min(stamps)) // 1800 for each in stamps)


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["2016-12-31T23:59:59Z", "2016-12-31T23:59:60Z", "2017-01-01T00:00:01Z"], [1, 1, 1]),
        (["2017-01-01T05:29:59+05:30", "2017-01-01T05:29:60+05:30"], [1, 1]),
        (["2024-05-01 09:30:00 (CET)", "2024-05-01 09:30:02 CET"], [1, 0, 1]),
        (["2024-05-01 09:30:00 AMT", "2024-05-01 09:30:02 AMT"], [1, 0, 1]),
        (["Thu 01/02/2024 23:59:59", "Fri 02/02/2024 00:00:01"], [1, 0, 1]),
        (["20240501093059.5", "20240501093101.5"], [1, 0, 1]),
        (["20240501093059500", "20240501093101500"], [1, 0, 1]),
        (["09:30:00+02:00", "07:30:02Z"], [1, 0, 1]),
        (["638501526000000000", "638501526020000000"], [1, 0, 1]),
        (["133590294000000000", "133590294020000000"], [1, 0, 1]),
        (["45413.395833333", "45413.395856481"], [1, 0, 1]),
        (["45413.39583", "45413.39586"], [1, 0, 1]),
    ],
)
def test_seconds_apart(jobs, cells, expected):
    assert jobs(column(cells)) == expected


def test_the_start_is_reported_as_a_date(imported):
    for cell in ("638501526000000000", "133590294000000000", "2024-122 09:30"):
        assert "from 2024-05-01 09:30:00" in " ".join(imported(column([cell])).notes)
    assert "from 2024-05-01 09:00:00" in " ".join(imported(column(["2024050109"])).notes)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        (["2023-W53-1"], "no real time"),
        (["2023-366"], "no real time"),
        (["2024-05-01T24:00:00.5"], "no real time"),
        (["2024-05-01T09:30:60"], "no real time"),
        (["2024-05-01 13:00 PM"], "no real time"),
        (["Mon, 01 May 2024 09:30:00 GMT"], "wrong weekday"),
        (["2024-05-01T09.50"], "or a fraction of the hour"),
        (["May  1 09:30:00"], "has no year"),
        (["01 May 09:15:00"], "has no year"),
        (["13.05. 09:15:00"], "has no year"),
        (["2024-05-01_09-15"], "is not a time"),
        (["2024-05-01 09:00-09:05", "2024-05-01 09:05-09:10"], "seems to be a span"),
        (["2024-05-01T09:30:00+25:00"], "'.25:00', which is no real offset"),
        (["2024-05-01 09:30:00 +0200 PM"], "'PM', which is no known zone"),
        (["2024-05-01 09:30:00 (PM)"], "'PM', which is no known zone"),
        (["2024-05-01 12:30:00 nachm"], "'nachm', which is no known zone"),
        (["2024-05-01 09:30:00+00 BC"], "'BC', which is no known zone"),
        (["2024-05-01 09:30:00 EST-5"], "'EST-5', which is no known zone"),
        (["2024-05-01T09:30:00[Europe/Berlim]"], "'Europe/Berlim', which is no known zone"),
        (["2024-05-01T09:30:00Z[!Mars/Base]"], "'Mars/Base', which is no known zone"),
        (["2024-05-01T09:30:00Z[!knort=blargel]"], "'knort=blargel', which is no known zone"),
        (["2024-05-01T09:30:00[Europe]"], "'Europe', which is no known zone"),
        (["2024-05-01T09:30:00+01:00[Europe/Berlin]"], r"not fit Europe/Berlin, .* CEST \(.0200"),
        (["2024-05-01T09:30:00+01:00[+02:00]"], "names two zones"),
        (["2024-03-31T02:30:00[Europe/Berlin]"], "hour that clocks skip"),
        (["2024-10-27T02:30:00[Europe/Berlin]"], r"came twice.* \+0200 or \+0100"),
        (["09:30:00 CET", "09:30:01 CEST"], "in CEST, but .* in CET"),
        (["09:30:00Z", "09:30:01"], "without a zone, but .* with a zone"),
        (["09:30:00 Europe/Berlin"], "needs a date"),
        (["09.30.05", "09.30.07"], "may be a time of day: then write it with colons"),
        (["093059", "093101"], "may be a time of day"),
        (["2024122", "2024123"], "may be a year and its day"),
        (["240501093059", "240501093101"], "may be a date and a clock"),
        (["86398", "86399", "0", "1"], "line 4, .* anew at midnight"),
    ],
)
def test_refused_spellings(imported, cells, message):
    with pytest.raises(InputError, match=message):
        imported(column(cells))


@pytest.mark.parametrize(
    ("cells", "zone"),
    [
        (["2024-03-31 01:59:59 CET", "2024-03-31 03:00:01 CEST"], "Europe/Berlin"),
        (["2024-10-27 02:59:59 (CEST)", "2024-10-27 02:00:01 (CET)"], "Europe/Berlin"),
        (["2024-05-01 09:30:00 CST", "2024-05-01 01:30:02Z"], "Asia/Shanghai"),
        (["2024-03-10 01:59:59 ET", "2024-03-10 07:00:01Z"], "America/New_York"),
        (["2024-05-01T09:30:00Z", "2024-05-01 11:30:02"], "+02:00"),
        (["2024-05-01T09:30:00Z", "2024-05-01 09:30:02"], "UTC"),
    ],
)
def test_mixed_zones_are_read_once_the_zone_is_named(jobs, cells, zone):
    with pytest.raises(InputError, match="--time-zone"):
        jobs(column(cells))
    assert jobs(column(cells), time_zone=zone) == [1, 0, 1]


@pytest.mark.parametrize(
    ("cell", "zone", "message"),
    [
        ("2024-05-01 09:30 CST", "Europe/Berlin", "does not fit Europe/Berlin"),
        ("2024-05-01 09:30", "Berlin", "no zone is called 'Berlin'"),
        ("2024-05-01 09:30", "../x", "no zone is called"),
        ("2024-05-01 09:30", "+99:00", "no zone is called"),
        ("12", "UTC", "only for dates"),
    ],
)
def test_a_named_zone_has_to_fit(imported, cell, zone, message):
    with pytest.raises(InputError, match=message):
        imported(column([cell]), time_zone=zone)


@pytest.mark.parametrize(
    ("cells", "unit"),
    [
        (["34200", "34202"], "seconds"),
        (["45000.25", "45002.5"], "seconds"),
        (["34200.004241176", "34202.025551909"], "seconds"),
        (["34200.500000", "34202.500000"], "seconds"),
        (["0.395833333", "0.395856481"], "days"),
    ],
)
def test_seconds_since_midnight_are_not_taken_for_days(jobs, cells, unit):
    with pytest.raises(InputError, match="--time-unit seconds or --time-unit days"):
        jobs(column(cells))
    assert jobs(column(cells), time_unit=unit) == [1, 0, 1]


def test_a_header_or_a_workbook_tells_seconds_from_days(jobs):
    assert jobs("date\n45000\n45002\n", every=86_400) == [1, 0, 1]
    assert jobs("time_s\n45000\n45002\n") == [1, 0, 1]
    durations = [[datetime.timedelta(hours=9.5, seconds=each)] for each in (0, 2)]
    assert jobs(workbook(log=[["time"], *durations])) == [1, 0, 1]


@pytest.mark.parametrize(
    ("log", "options", "message"),
    [
        ("date,hour\n2024-05-01,9\n", {}, "spread over 'date' and 'hour'"),
        ("hour,day\n9,1\n", {}, "spread over 'hour' and 'day'"),
        (workbook(a=[["date", "hour"], [datetime.date(2024, 5, 1), 9]]), {}, "spread over"),
        ("year,month,day\n2024,4,30\n2024,5,1\n", {}, "spread over 'month' and 'day'"),
        ("date,hour\n2024-05-01,9\n2024-05-02,9\n", {"time_column": "hour"}, "spread over 'date'"),
        (
            "date,timestamp\n2024-05-01,100\n2024-05-02,101\n",
            {},
            "spread over 'date' and 'timestamp'",
        ),
        ("Datum,time\n13.5.2024,09:30\n14.5.2024,09:31\n", {}, "spread over 'Datum' and 'time'"),
        ("date,time\n2024-05-01,93000\n", {}, "write the time of day as 09:30:00"),
        ("date,time\n2024-05-01,09.30.00\n", {}, "write the time of day as 09:30:00"),
        ("time,tz\n2024-05-01 09:30,CET\n2024-05-01 09:30,UTC\n", {}, "'tz' changes"),
        ("time,AM/PM\n11:59,AM\n12:01,PM\n", {}, "'AM/PM' changes"),
        ("2024-05-01 09:30,1\n2024-05-01 09:31,1\n", {}, "in a header above it$"),
        ("1714555800,1\n1714555801,1\n", {"time_column": "1714555800"}, "is a row of the log"),
    ],
    ids=range(13),
)
def test_no_part_of_a_time_is_left_in_another_column(imported, log, options, message):
    with pytest.raises(InputError, match=message):
        imported(log, **options)


@pytest.mark.parametrize(
    "log",
    [
        "date,clock\n2024-05-01,23:59:59\n2024-05-02,00:00:01\n",
        "clock,request_time\n2024-05-01 09:30:00,0.25\n2024-05-01 09:30:02,0.125\n",
    ],
)
def test_the_column_that_tells_the_time_is_pointed_out(jobs, log):
    with pytest.raises(InputError, match="give --time-column 'clock'"):
        jobs(log)
    assert jobs(log, time_column="clock") == [1, 0, 1]


def test_columns_that_repeat_a_part_of_the_time_are_harmless(jobs):
    assert jobs("date,timestamp\n2024-05-01,100\n2024-05-01,102\n") == [1, 0, 1]
    assert jobs("date,elapsed\n2024-05-01,100\n2024-05-02,102\n", time_column="elapsed") == [
        1,
        0,
        1,
    ]
    assert jobs("t,hour,day\n0,0,1\n90000,1,2\n", every=45_000) == [1, 0, 1]
    assert jobs("date,hour\n2024-05-01,0\n2024-05-01 02:00,2\n", every=3600) == [1, 0, 1]
