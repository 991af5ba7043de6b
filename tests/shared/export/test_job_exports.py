import csv
import io
import json
from dataclasses import replace

import numpy as np
import pyarrow.parquet as pq
import pytest

from shared.errors import InputError
from shared.export.formats import FORMATS, write_history
from shared.export.metadata import oldest_format
from shared.export.reading import open_history
from shared.history import History
from tests.support.failed_jobs import with_failures
from tests.support.jobs import play_in_made_up_time

each_format = pytest.mark.parametrize("format", FORMATS)


@pytest.fixture(scope="module")
def played():
    """Long enough for two batches."""
    return play_in_made_up_time({"preset": "devices", "strategy": "random", "rounds": 530})


@pytest.fixture(scope="module")
def failing():
    return with_failures({"preset": "devices", "strategy": "random", "rounds": 3})


def save(folder, format, scenario, history):
    with (path := folder / f"run.{format}").open("wb") as file:
        write_history(file, format, scenario, [history], version=oldest_format(scenario, [history]))
    return path


def read(path):
    with open_history(path) as run:
        return run.scenario, list(run.batches)


@each_format
@pytest.mark.parametrize("rounds", [0, 1, 530])
def test_all_that_was_measured_comes_back_exactly(tmp_path, played, format, rounds):
    scenario, history = played[0], played[1].between(1, rounds)
    again, batches = read(save(tmp_path, format, scenario, history))
    assert (again, sum(map(len, batches))) == (scenario, rounds)
    for name, array in history.jobs.arrays().items() if rounds else ():
        np.testing.assert_array_equal(getattr(History.join(batches).jobs, name), array, strict=True)


@each_format
def test_only_failed_jobs_need_format_5(tmp_path, played, failing, format):
    for version, (scenario, history) in {3: played, 5: failing}.items():
        with open_history(save(tmp_path, format, scenario, history.between(1, 3))) as run:
            assert run.format_version == version
            found = History.join(run.batches).jobs.arrays()
        np.testing.assert_equal(found, history.jobs[:3].arrays())
        assert found["failed"].any() == (version == 5)


def test_failed_jobs_are_never_dropped_in_silence(failing):
    with pytest.raises(ValueError, match="need format 5"):
        write_history(io.BytesIO(), "csv", failing[0], [failing[1]])


def test_a_csv_that_has_lost_its_failed_jobs_is_refused(tmp_path, failing):
    path = save(tmp_path, "csv", *failing)
    path.write_text(path.read_text().replace(",failed,", ",other,", 1))
    with pytest.raises(InputError, match="no column 'failed'"):
        read(path)


def test_other_programs_find_the_jobs(tmp_path, played):
    jobs = played[1].jobs
    with np.load(save(tmp_path, "npz", *played)) as arrays:
        assert (arrays["offered"].shape, arrays["seconds"].shape) == ((530, 3), (530, 6, 3))
        assert json.loads(arrays["metadata"].item())["format_version"] == 3
    with save(tmp_path, "csv", *played).open(newline="") as file:
        rows = list(csv.DictReader(file))
    for table in (rows, pq.read_table(save(tmp_path, "parquet", *played)).to_pylist()):
        row = table[18 + 3 * 5 + 2]
        assert (int(row["round"]), row["node"], row["task"]) == (2, "nuc", "speech")
        found = [float(row[name]) for name in ("offered", "dealt", "on_time", "seconds")]
        assert found == [
            jobs.offered[1, 2],
            *(a[1, 5, 2] for a in (jobs.dealt, jobs.on_time, jobs.seconds)),
        ]
        assert float(row["round_trip"]) == 0.0007


def test_a_csv_opens_after_a_spreadsheet_with_decimal_commas(tmp_path, played):
    path = save(tmp_path, "csv", played[0], history := played[1].between(1, 3))
    rows = list(csv.reader(path.read_text().splitlines()))
    with path.open("w", newline="") as file:
        cells = ([*(cell.replace(".", ",") for cell in row[:-1]), row[-1]] for row in rows)
        csv.writer(file, delimiter=";").writerows(cells)
    np.testing.assert_array_equal(read(path)[1][0].jobs.seconds, history.jobs.seconds)


@each_format
@pytest.mark.parametrize(
    ("name", "value", "said"),
    [
        ("on_time", 999, "on time than"),
        ("dealt", 999, "dealt than"),
        ("seconds", -1, "negative"),
        ("failed", 999, "failed than"),
        ("failed", -1, "negative"),
    ],
)
def test_what_no_game_could_have_measured_is_refused(tmp_path, played, format, name, value, said):
    history = played[1].between(1, 3)
    (spoilt := getattr(history.jobs, name).copy())[1, 0, 0] = value
    history = replace(history, jobs=replace(history.jobs, **{name: spoilt}))
    with pytest.raises(InputError, match=f"round 2 is damaged: .*{said}"):
        read(save(tmp_path, format, played[0], history))


@pytest.mark.parametrize(
    ("column", "cell", "said"),
    [
        ("dealt", "many", "round 2: dealt should be a number"),
        ("dealt", "1.5", "round 2: dealt should be a whole number"),
        ("offered", "12345", "round 2: offered should be a number, the same"),
        ("latency", "9999x1", "round 2: latency should be"),
        ("latency", "", "round 2 is damaged: latency"),
    ],
)
def test_an_edited_cell_is_named(tmp_path, played, column, cell, said):
    path = save(tmp_path, "csv", played[0], played[1].between(1, 3))
    rows = list(csv.reader(path.read_text().splitlines()))
    rows[19][rows[0].index(column)] = cell
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match=said):
        read(path)
