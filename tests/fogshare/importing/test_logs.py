import datetime
import gzip
import tracemalloc

import pytest

from fogshare.importing import log_tables
from shared.errors import InputError
from shared.parsing import encoding
from tests.fogshare.importing.samples import workbook

HEADER = "timestamp,task,count,city\n"
LOG = HEADER + (
    "2024-05-01 10:00:03.5,speech,2,Bern\n2024-05-01 10:00:00.5,detect,1250,Zürich\n"
    "2024-05-01 10:00:01.4,speech,1,Genève\n2024-05-01 10:00:03.9,speech,4,Bern\n"
)
COUNTS = [[1250, 0, 0, 0], [1, 0, 0, 6]]
SAVED = {
    "clean": LOG,
    "line ends": LOG.replace("\n", "\r\n"),
    "old line ends": LOG.replace("\n", "\r"),
    "semicolons": "sep=;\n" + LOG.replace(",", ";").replace(".", ",").replace("1250", "1.250"),
    "thousands": LOG.replace("1250", '"1,250"'),
    "tabs": LOG.replace(",", "\t"),
    "titles": "Requests; May\nDate,2024-06-01\n\n" + LOG,
    "empty rows": LOG.replace("\n", "\n\n,,,\n"),
    "joined files": LOG.replace("Zürich\n", f"Zürich\n\ufeff{HEADER}") + "# the end\n\x1a",
    "a cell of two lines": LOG.replace("Genève", '"Ge\nnève"'),
    "other headers": LOG.replace(HEADER, "Arrival Time (UTC),Function,Requests,retry_count\n"),
}


@pytest.fixture
def small_parts(monkeypatch):
    """So that a short log has seams between its blocks and its tables."""
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 101)
    monkeypatch.setattr(log_tables, "ROWS_AT_ONCE", 3)


@pytest.mark.parametrize("code", ["utf-8-sig", "utf-16", "utf-16-be", "gzip"])
@pytest.mark.parametrize("form", SAVED)
def test_a_log_as_people_save_it(imported, small_parts, form, code):
    data = gzip.compress(SAVED[form].encode()) if code == "gzip" else SAVED[form].encode(code)
    assert imported(data).jobs["arrivals"] == COUNTS


@pytest.mark.parametrize("code", ["cp1252", "utf-8"])
def test_an_accent_far_down_settles_the_encoding(imported, small_parts, code):
    log = ("time,task\n" + "0,a\n" * 200 + "1,é\n").encode(code)
    table = "node,task,seconds\nn,a,1\nn,é,1\n"
    assert imported(log, table, encoding="cp1252").jobs["arrivals"] == [[200, 0], [0, 1]]
    if code == "cp1252":
        with pytest.raises(InputError, match=r"line 202: byte 0xE9 .* --encoding"):
            imported(log, table)


def test_one_workbook_holds_the_devices_and_a_log_of_two_sheets(imported, saved):
    start, header = datetime.datetime(2024, 5, 1, 23, 59, 59, 100_000), ["time", "task"]
    rows = [[start + datetime.timedelta(seconds=n / 10), "a"] for n in (0, 9, 10, 10)]
    book = workbook(
        about=[["Date", start]],
        devices=[["node", "task", "seconds"], ["n", "a", 0.5]],
        one=[header, *rows[:2]],
        two=[header, *rows[2:]],
    )
    path = saved("both.xlsx", book)
    assert imported(path, path).jobs["arrivals"] == [[2, 2]]


def test_a_workbook_with_dates_and_times_apart(imported):
    days = [datetime.date(2024, 5, 1), datetime.date(2024, 5, 2)]
    rows = zip(days, [datetime.time(23, 59, 59), datetime.time(0, 0, 1)], strict=True)
    game = imported(workbook(log=[["Date", "Time"], *rows]), tasks="detect")
    assert game.jobs["arrivals"] == [[1, 0, 1]]


def test_a_log_in_several_files(imported, saved):
    header, *rows = LOG.splitlines(keepends=True)
    files = [saved(f"{n}.csv", header + row) for n, row in enumerate(rows)]
    assert imported(files).jobs["arrivals"] == COUNTS
    with pytest.raises(InputError, match="their columns differ"):
        imported([*files, saved("other.csv", "timestamp\n2024-05-01\n")])


@pytest.mark.parametrize("header", ["ContextTokens", "retry_count", "request", "job_id", "Account"])
def test_other_numbers_are_no_counts(imported, header):
    assert imported(f"time,{header}\n0,7\n0,9\n", tasks="detect").jobs["arrivals"] == [[2]]


def test_options_name_columns_and_ignore_them(imported):
    log = "time,Sent At,task,kind,count,size\n9,0,x,speech,1,5\n9,1,y,detect,1,7\n"
    named = {"time_column": "sent_at", "count_column": "size", "log_task_column": "kind"}
    assert imported(log, **named).jobs["arrivals"] == [[0, 7], [5, 0]]
    assert imported(LOG, count_column="none", log_task_column="none").jobs["arrivals"] == [
        [1, 0, 0, 1],
        [1, 0, 0, 1],
    ]


def test_rows_that_tasks_leaves_out_are_reported_and_still_span_rounds(imported):
    game = imported("time,task\n0,other\n1,speech\n2,detect\n2,detect\n", tasks="speech")
    assert game.jobs["arrivals"] == [[0, 1, 0]]
    assert "Left out by --tasks: 3 of the rows, of other, detect." in game.notes


@pytest.mark.parametrize(("every", "warned"), [(10, True), (90, True), (60, False), (120, False)])
def test_counts_that_are_coarser_than_the_rounds_are_reported(imported, every, warned):
    notes = imported("minute,count\n0,5\n1,7\n2,9\n", every=every).notes
    assert any("steps of 60 s" in note for note in notes) == warned


REFUSED = [
    ("", "is empty"),
    (HEADER, "header but no rows"),
    ("a,b\n1,2\n", "line 1: no column for the time among 'a', 'b'; .* --time-column"),
    ("start_time,request_time\n1,2\n", "could both be the time; name one with --time-column"),
    ("time;count\n0;2.000\n", "could mean 2.000 or 2000"),
    (LOG.replace(",4,", ",-4,"), "line 5, column 'count': should be at least 0"),
    (LOG.replace(",4,", ",,"), "line 5, column 'count': the cell is empty; write 0"),
    (LOG + "2024-05-01 10:0", "line 6: should have 4 cells"),
    (LOG.replace("detect", "Detect"), "line 3, .*no task 'Detect' .did you mean 'detect'.*--tasks"),
    ("time,count\n0,0\n", "has no request"),
    ("time,count\n0,1\n1,100001\n", "round 2 would have 100,001 jobs.* --scale"),
    (gzip.compress(LOG.encode())[:-9], "damaged gzip file"),
    ("time\n" + "0" * 6_000_000, "a line has over"),
    (workbook(a=[["time"], [datetime.datetime(2024, 12, 2)], ["13/02/2024"]]), "row 3.* as text"),
    (workbook(a=[["time"], [1]], b=[["date", "count"], [1, 1]]), "both look like a log"),
]


@pytest.mark.parametrize(("log", "message"), REFUSED, ids=range(len(REFUSED)))
def test_refused_logs(imported, log, message):
    with pytest.raises(InputError, match=message):
        imported(log)


def test_a_named_column_has_to_be_there(imported):
    with pytest.raises(InputError, match="--count-column: no column 'cuont'; did you mean 'count'"):
        imported(LOG, count_column="cuont")


def test_nothing_is_kept_of_a_row(imported, saved, monkeypatch):
    monkeypatch.setattr(encoding, "_BLOCK_BYTES", 4096)
    monkeypatch.setattr(log_tables, "ROWS_AT_ONCE", 200)
    peaks = []
    for rows in (10, 3000, 30_000):  # the first loads what is loaded only once
        log = saved("log.csv", "time\n" + "".join(f"{n % 10}.{n:07}\n" for n in range(rows)))
        tracemalloc.start()
        game = imported(log, tasks="detect")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert game.jobs["arrivals"] == [[rows // 10] * 10]
    assert peaks[2] - peaks[1] < 27_000 * 4  # half of what their times alone would take
