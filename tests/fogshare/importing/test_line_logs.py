"""Web access logs and JSON lines, which are told by their content."""

import gzip
import json

import pytest

from shared.errors import InputError

TIMES = [f"01/May/2024:{each}" for each in ("09:30:00 +0000", "11:30:01 +0200", "09:30:03 +0000")]
ACCESS = {
    "common": '192.0.2.1 - - [@] "GET /a HTTP/1.1" 200 12',
    "combined": '192.0.2.1 - ann [@] "GET /a,time,b HTTP/2.0" 200 - "-" "X (a; b) [en], time, c"',
    "virtual host": 'example.org:443 192.0.2.1 - - [@] "GET / HTTP/1.1" 200 1 "-" "curl"',
    "IPv6": '2001:db8::1 - - [@] "GET / HTTP/1.1" 200 1',
    "IPv6 in brackets": '[2001:db8::1]:80 - - [@] "GET / HTTP/1.1" 200 1',
    "proxies": '192.0.2.1, 192.0.2.2 - Ann Lee [@] "GET / HTTP/1.1" 200 1',
    "no request": '192.0.2.1 - - [@] "-" 408 0',
    "empty request": '192.0.2.1 - - [@] "" 400 0',
    "a handshake": r'192.0.2.1 - - [@] "\x16\x03\x01" 400 157 "-" "-"',
    "quotes": r'192.0.2.1 - - [@] "GET /\"a b" c HTTP/1.0" 404 0',
    "a later date": '192.0.2.1 - - [@] "GET /x [02/May/2024:00:00:00 +0000] y" 400 0',
    "no host": '[@] "GET / HTTP/1.1" 200 1',
    "no quotes": "haproxy[7]: 192.0.2.1:5000 [@] front back/one 0/0/1/2/3 200 12",
}


def access_log(line):
    return "".join(line.replace("@", time) + "\n" for time in TIMES)


@pytest.mark.parametrize("form", ACCESS)
def test_access_logs(jobs, form):
    log = access_log(ACCESS[form])
    assert jobs(log, every=2) == [2, 1]
    assert jobs(log.splitlines()[0]) == [1]


def test_an_access_log_as_it_lies_on_a_server(jobs, saved):
    log = access_log(ACCESS["common"]).encode()
    raw = log.replace(b"/a", b"/\xff\x81", 1).replace(b"\n", b"\r\n\r\n")
    assert jobs([saved("a.json", raw), saved("a.log.2.gz", gzip.compress(log))], every=2) == [4, 2]


def test_the_path_can_be_the_task(imported):
    log = access_log(ACCESS["common"]).replace("/a", "/b?q=1", 1)
    table = "node,task,seconds\nn,/a,1\nn,/b,1\n"
    assert imported(log, table, every=2, log_task_column="path").jobs["arrivals"] == [
        [1, 1],
        [1, 0],
    ]


def test_a_table_that_quotes_a_log_is_a_table(jobs):
    line = ACCESS["common"].replace("@", TIMES[0])
    assert jobs(f"time;line\n0;{line}\n2;{line}\n") == [1, 0, 1]
    assert jobs('{"made by": "x"}\ntime\n0\n2\n') == [1, 0, 1]


def test_the_extended_format_of_iis(jobs):
    log = (
        "#Software: IIS\n#Fields: date time cs-method time-taken\n2024-05-01 23:59:59 GET 15\n"
        "#Fields: cs-method date time\nGET 2024-05-02 00:00:01\n"
    )
    assert jobs(log) == [1, 0, 1]


def lines(*records):
    return "".join(json.dumps(record) + "\n" for record in records)


@pytest.mark.parametrize(
    ("log", "options"),
    [
        (lines({"time": "2024-05-01T09:30:00Z"}, {"a": 1, "time": "2024-05-01T09:30:02Z"}), {}),
        (lines(*({"@timestamp": t, "tags": ["x", "time", "y"]} for t in (0, 2))), {}),
        (lines(*({"ts": t, "what": "time", "of": "count"} for t in (0, 2))), {}),
        (lines(*({"a": {"b": t}, "c": None} for t in (0, 2))), {"time_column": "a.b"}),
        ('{"ts": 1714555800.000000001}\n\n{"ts": 1714555803.000000000}\n', {}),
        ('{"t": 1.250}\n{"t": 3.250}', {"decimal": ","}),
        ('\ufeff{"t": 1e0}\r\n\ufeff{"t": 3, "\\ud800": "\\u0000"}\r\n', {}),
    ],
)
def test_json_lines(jobs, log, options):
    assert jobs(log, **options) == [1, 0, 1]


def test_json_lines_with_tasks_and_counts(imported):
    log = lines({"t": 0, "task": "speech", "count": 3}, {"count": 1250, "task": "detect", "t": 1})
    assert imported(log).jobs["arrivals"] == [[0, 1250], [3, 0]]


REFUSED = [
    (
        access_log(ACCESS["common"]) + "192.0.2.1 - - [01/M",
        "line 4: .* not a line of an access log",
    ),
    ("1.1\n" + access_log(ACCESS["common"]), "line 1: '1.1' is not a line of an access log"),
    (access_log(ACCESS["common"]).replace("01/May", "32/May"), "line 1, .* is no real time"),
    ("#Fields: date time\n2024-05-01\n", "line 2: should have the 2 fields"),
    ('{"t": 0}\n{"t": ', "line 2: a log in JSON should have one whole object"),
    ("#Fields:\n", "line 1: no column for the time"),
    ('{"t": null}\n', "line 1: no column for the time"),
    ('{"t": 0}\n7\n', "line 2: .*it is no object"),
    (json.dumps([{"t": 0}]), "line 1: a log in JSON .*jq"),
    (json.dumps([{"t": 0}], indent=1), "line 1: a log in JSON"),
    ('{"t":' * 100_000, "nested too deeply"),
    ('{"t": 0}\n{"x": 1}\n', "line 2, column 't': the cell is empty"),
    ('{"t": "\\u0000\\ud800"}\n', "is not a time"),
    ("May  1 09:30:00 pi app[7]: started\n", "line 1: looks like syslog"),
    ('{"at": 0}\n', "among 'at'; name its key with --time-column"),
    ('{"time": 0.25, "at": "2024-05-01T09:30:00Z"}\n', "give --time-column 'at'"),
]


@pytest.mark.parametrize(("log", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refused_lines(imported, log, message):
    with pytest.raises(InputError, match=message):
        imported(log)
