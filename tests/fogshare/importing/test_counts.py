"""Logs whose rows are not single requests."""

import random
import re
from fractions import Fraction
from itertools import accumulate

import pytest

from fogshare.importing import log_tables
from shared.errors import InputError


def series(header, values, step=60, times=None):
    times = times or range(0, len(values) * step, step)
    rows = (f"{1714555800 + t},{value}\n" for t, value in zip(times, values, strict=True))
    return f'time,"{header.replace(chr(34), 2 * chr(34))}"\n' + "".join(rows)


RATES = {
    1: [
        *("requests_per_second", "RequestsPerSec", "requestspersecond", "Requests/s", "req / sec"),
        *(
            "rps",
            "QPS",
            "avg_tps",
            "Count/Second",
            "arrivals (Hz)",
            "rate (1/s)",
            "5m avg requests/s",
        ),
        'sum(rate(http_requests_total{path="/a"}[5m]))',
    ],
    60: ["requests_per_minute", "jobs/min", "rpm", "req/m", "increase(requests_total[1m])"],
    300: ["requests per 5 min", "requests_5m", "sum(increase(requests_total[5m]))"],
    3600: ["invocations_per_hour", "req/h", "hourly requests"],
    86_400: ["Requests per day"],
}
FOUND_UNAIDED = {
    *("requests_per_second", "RequestsPerSec", "requestspersecond", "requests_per_minute"),
    *("invocations_per_hour", "Requests per day"),
}


@pytest.mark.parametrize(("header", "period"), [(h, p) for p in RATES for h in RATES[p]])
def test_a_rate_in_any_spelling(jobs, header, period):
    log = series(header, [10 * period, 30 * period, 20 * period])
    assert jobs(log, every=60, count_column=header) == [600, 1800, 1200]
    if header in FOUND_UNAIDED:
        assert jobs(log, every=60) == [600, 1800, 1200]
    else:
        with pytest.raises(InputError, match=re.escape(f"give --count-column {header!r}.")):
            jobs(log, every=60)


@pytest.mark.parametrize(
    "header",
    [
        "rate",
        "throughput",
        "requests_min",
        "kreq/s",
        "requests per week",
        "job:requests:rate5m",
        "rate_5m",
        "Anfragen pro Sekunde",
        "rate(a[1m]) * 60",
    ],
)
def test_an_unclear_rate_is_refused_until_it_is_named(jobs, header):
    log = series(header, [1, 3, 2], step=120)
    with pytest.raises(InputError, match="may be a rate; give --counts"):
        jobs(log, every=120, count_column=header)
    assert jobs(log, every=120, count_column=header, counts="per-minute") == [2, 6, 4]


@pytest.mark.parametrize("header", ["k8s_requests", "s3", "2xx", "whisper", "jobs per interval"])
def test_other_headers_tell_of_no_rate(jobs, header):
    assert jobs(series(header, [4, 9, 2]), every=60, count_column=header) == [4, 9, 2]


@pytest.mark.parametrize("every", [7, 15, 40, 600])
def test_rates_and_totals_are_spread_over_their_time(imported, monkeypatch, every):
    monkeypatch.setattr(log_tables, "ROWS_AT_ONCE", 7)
    draw = random.Random(every)
    rates = {task: [draw.randrange(9) for _ in range(20)] for task in ("detect", "speech")}
    by_second = [[rate for rate in each for _ in range(15)] for each in rates.values()]
    expected = [[sum(each[t : t + every]) for t in range(0, 300, every)] for each in by_second]
    totals = {task: [*accumulate((15 * n for n in rates[task]), initial=5000)] for task in rates}
    for counts, values in (("per-second", rates), ("cumulative", totals)):
        rows = [f"{15 * t},{task},{n}\n" for task in values for t, n in enumerate(values[task])]
        draw.shuffle(rows)
        assert (
            imported("t,task,n\n" + "".join(rows), every=every, counts=counts).jobs["arrivals"]
            == expected
        )


def test_late_and_missing_rows_of_a_rate(imported, jobs):
    late = series("requests_per_second", [2] * 4, times=[0, 15.004, 29.998, 45.0001])
    assert jobs(late, every=15)[:4] == [30] * 4
    gap = series("requests_per_second", [1] * 4, times=[0, 60, 120, 300])
    assert jobs(gap, every=60) == [60, 60, 60, 0, 0, 60]
    assert "taken to have no requests: 1." in " ".join(imported(gap, every=60).notes)
    sparse = series("requests_per_minute", [4, 5, 6], times=[0, 120, 300])
    assert jobs(sparse, every=60) == [4, 0, 5, 0, 0, 6]
    with pytest.raises(InputError, match=r"'requests_per_second': is a rate, .* 30 to 110 s apart"):
        jobs(series("requests_per_second", [1] * 4, times=[0, 60, 90, 200]))


def test_rates_of_several_servers_add_up_and_tasks_can_be_left_out(jobs):
    log = "t,task,rps\n" + "".join(f"{t},detect,1\n{t},detect,2\n{t},x,9\n" for t in (0, 10))
    assert jobs(log, every=10, count_column="rps", tasks="detect") == [30, 30]


@pytest.mark.parametrize("header", ["total_requests", "http_requests_total", "counter"])
def test_a_total_that_rises_is_refused_until_it_is_explained(jobs, header):
    log, options = series(header, [100, 160, 190, 200, 25]), {"every": 60, "count_column": header}
    with pytest.raises(InputError, match=f"'{header}': keeps rising; give --counts cumulative"):
        jobs(log, **options)
    assert jobs(log, **options, counts="cumulative") == [60, 30, 10, 25]
    assert jobs(log, **options, counts="per-row") == [100, 160, 190, 200, 25]


def test_totals_are_told_from_counts(jobs):
    counts = [5, 9, 2, 7, 7, 3, 8, 1, 6]
    totals = [*accumulate(counts, initial=10**12)]
    assert jobs(series("total_requests", counts), every=60) == counts
    assert jobs(series("count", range(10, 200, 10)), every=60) == [*range(10, 200, 10)]
    assert jobs(series("cum_requests", totals), every=60, count_column="cum_requests") == counts
    with pytest.raises(InputError, match="'requests': keeps rising"):
        jobs(series("requests", totals), every=60)


@pytest.mark.parametrize(
    ("times", "message"), [([0, 0, 9, 9], "two values for one time"), ([0, 1, 9, 10], "falls 2")]
)
def test_two_counters_are_not_read_as_one(jobs, times, message):
    with pytest.raises(InputError, match=message):
        jobs(series("n", [900, 10, 950, 20], times=times), counts="cumulative")


@pytest.mark.parametrize("scale", [1, 100])
def test_fractions_are_carried_on(jobs, scale):
    draw = random.Random(scale)
    cells = [f"{draw.uniform(0, 2):.4f}" for _ in range(50)]
    found = jobs(series("Value", cells), every=60, count_column="Value", scale=scale)
    exact = accumulate(Fraction(cell) * scale for cell in cells)
    assert all(abs(a - b) <= 0.5 for a, b in zip(accumulate(found), exact, strict=True))


def test_three_decimals_are_not_taken_for_thousands(jobs):
    log = "t;Value\n0;61.333\n1;120\n2;30.667\n"
    with pytest.raises(InputError, match=r"could mean 61\.333 or 61333"):
        jobs(log, count_column="Value")
    assert jobs(log, count_column="Value", decimal=".") == [61, 120, 31]
    assert jobs("t;Anzahl\n0;1.250\n1;980\n", count_column="Anzahl") == [1250, 980]


SERIES = {
    "'value'": series("value", [4, 8]),
    "'Sum'": series("Sum", [4, 8, 1, 2], times=[0, 600, 900, 2400]),
    "'Anfragen'": series("Anfragen", [4, 8, 1, 2], times=[0, 15.01, 29.99, 45]),
    "'web'": series("web", ["", "NaN", "4.5 req/s"]),
    "'traffic'": series("traffic", [""] * 60 + [3]),
    "'rps'": series("rps", [4, 8, 1], times=[0, 7, 30]),
    "'a', 'b'": "t,a,b\n0,1,2\n5,3,4\n10,5,6\n",
    "'x'": "t,pod,x\n" + "".join(f"{t},{pod},3\n" for pod in "ab" for t in (0, 5, 10)),
    "'y'": "".join(f'{{"t": {t}, "y": 7}}\n' for t in (0, 5, 10)),
}


@pytest.mark.parametrize("names", SERIES)
def test_a_series_is_not_read_as_requests(jobs, names):
    with pytest.raises(InputError, match=f"series of measurements, with numbers in {names}\\."):
        jobs(SERIES[names])
    rows = SERIES[names].count("\n") - (names != "'y'")
    assert sum(jobs(SERIES[names], count_column="none")) == rows


def test_requests_with_numbers_are_no_series(imported, jobs):
    for header in ("status", "latency_ms", "ttft_s", "request_size", "user_id", "ContextTokens"):
        assert jobs(series(header, [200, 404, 200], step=1)) == [1, 1, 1]
    crowded = series("weight", range(9), times=[0, 0, 0, 1, 2, 2, 3, 3, 3])
    assert jobs(crowded) == [3, 1, 2, 3]
    assert "Not read: the numbers in 'weight'." in imported(crowded).notes
    assert "measurements of 'bytes'" in " ".join(imported(series("bytes", [7, 9, 8])).notes)
    assert jobs(series("value", [5, 6, 7], times=[0, 0.7, 2.4])) == [2, 0, 1]


def test_counts_needs_a_column(jobs):
    with pytest.raises(InputError, match=r"no column for the count among 'x'.* --count-column"):
        jobs("t,x\n0,1\n", counts="per-second")
    with pytest.raises(InputError, match="not both"):
        jobs("t,n\n0,1\n", counts="per-second", count_column="none")
