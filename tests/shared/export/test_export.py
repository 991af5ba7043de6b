import csv
import io
import json
import os
import sys
import threading
import tracemalloc
import zipfile

import numpy as np
import pyarrow.csv
import pyarrow.parquet as pq
import pytest

from fogshare import __version__, load_scenario
from shared.errors import FogshareError, InputError
from shared.export import formats
from shared.export.formats import FORMATS, format_of, saving, write_history
from shared.export.reading import open_history
from shared.history import History

FIELDS = ("request", "allocation", "utility", "played")
AWKWARD = ["=1+1", "+x", "-2", "@SUM(A1)", "'quoted", 'a,"b"', "x;=1", "节点 é", "007"]
each_format = pytest.mark.parametrize("format", FORMATS)


def game(nodes=("a", "b", "c"), tasks=("t1", "t2"), **fields):
    per_task = {field: [0.5] * len(tasks) for field in ("rho", "epsilon", "kappa")}
    seats = [{"name": name, **per_task} for name in nodes]
    return load_scenario({"tasks": list(tasks), "nodes": seats, "rounds": 10**6, **fields})


def rounds_of(scenario, count, first=1):
    """Random rounds with absent seats, and floats of every size."""
    rng = np.random.default_rng(first)
    shape = (count, len(scenario.nodes), len(scenario.tasks))
    played = rng.random(shape[:2]) < 0.8
    played[:, 0] = True
    request = rng.uniform(0.01, 1, shape) * played[..., None]
    utility = rng.normal(size=shape) * 10.0 ** rng.integers(-320, 300, shape)
    utility.flat[:1] = -0.0
    return History(first, request, request / request.sum(1, keepdims=True), utility, played)


def written(format, scenario, batches):
    stream = io.BytesIO()
    write_history(stream, format, scenario, batches)
    return stream.getvalue()


def save(folder, format, scenario, count):
    history, path = rounds_of(scenario, count), folder / f"run.{format}"
    path.write_bytes(written(format, scenario, [history]))
    return path, history


def read_all(path):
    with open_history(path) as run:
        return run, list(run.batches)


def assert_same_bits(batches, history):
    assert sum(map(len, batches)) == len(history)
    for field in FIELDS:
        read = b"".join(getattr(batch, field).tobytes() for batch in batches)
        assert read == getattr(history, field).tobytes(), field


def table_of(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


@each_format
@pytest.mark.parametrize("count", [0, 1, 2, 40])
@pytest.mark.parametrize("nodes", [["alone"], AWKWARD])
def test_a_run_reads_back_to_the_bit(tmp_path, format, count, nodes):
    scenario = game(nodes, nodes[::-1], name=nodes[0], noise=0.1 + 0.2, seed=2**53 - 1)
    path, history = save(tmp_path, format, scenario, count)
    run, batches = read_all(path)
    assert (run.scenario, run.fogshare_version) == (scenario, __version__)
    assert_same_bits(batches, history)


@each_format
def test_neither_batching_nor_a_pipe_changes_the_bytes(tmp_path, monkeypatch, format):
    monkeypatch.setattr("shared.history._CELLS_PER_BATCH", 60)
    scenario = game()
    path, history = save(tmp_path, format, scenario, 95)
    cuts = [(1, 0), (1, 1), (2, 9), (10, 10), (11, 83), (84, 83), (84, 95)]
    reading, writing = os.pipe()
    piped = []
    with os.fdopen(reading, "rb") as source:
        reader = threading.Thread(target=lambda: piped.append(source.read()))
        reader.start()
        with os.fdopen(writing, "wb", buffering=0) as pipe:
            write_history(pipe, format, scenario, (history.between(*cut) for cut in cuts))
        reader.join()
    assert piped == [path.read_bytes()]
    assert_same_bits(read_all(path)[1], history)


@each_format
def test_memory_does_not_grow_with_the_rounds(tmp_path, monkeypatch, format):
    monkeypatch.setattr("shared.history._CELLS_PER_BATCH", 600)
    monkeypatch.setattr("shared.export.npz_format._SPOOL_IN_MEMORY", 1000)
    scenario, path = game(), tmp_path / f"run.{format}"

    def peak(batches):
        tracemalloc.start()
        with saving(path) as stream:
            parts = (rounds_of(scenario, 100, 1 + 100 * index) for index in range(batches))
            write_history(stream, format, scenario, parts)
        with open_history(path) as run:
            assert sum(map(len, run.batches)) == 100 * batches
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(1)  # imports
    assert peak(32) < 1.5 * peak(8)


@pytest.mark.parametrize("count", [0, 1, 30])
def test_a_csv_is_a_plain_table_however_large_the_scenario(tmp_path, count):
    long_numbers = {field: [1 / 3, 2 / 3] for field in ("rho", "epsilon", "kappa")}
    changes = [{"round": t, "node": "a", **long_numbers} for t in range(1, 1200)]
    scenario = game(changes=changes)
    path, history = save(tmp_path, "csv", scenario, count)
    assert path.read_text().startswith("round,node,task,request,allocation,utility,played,")
    rows = table_of(path)
    places = [(str(t + 1), k, m) for t in range(count) for k in "abc" for m in ("t1", "t2")]
    assert [(row["round"], row["node"], row["task"]) for row in rows] == places
    assert [float(row["utility"]) for row in rows] == history.utility.ravel().tolist()
    assert [row["played"] == "1" for row in rows[::2]] == history.played.ravel().tolist()
    assert len(pyarrow.csv.read_csv(path)) == len(rows)  # which refuses ragged rows
    with path.open(newline="") as file:
        cells = [cell for row in csv.reader(file) for cell in row]
    assert max(map(len, cells)) <= 32_767  # all that a cell of Excel holds
    pieces = [cell[5:] for cell in cells if cell.startswith("json:")]
    assert len(pieces) > 6
    assert load_scenario(json.loads("".join(pieces))["scenario"]) == scenario
    assert read_all(path)[0].scenario == scenario


@pytest.mark.parametrize("delimiter", ",;")
def test_no_name_becomes_a_formula(tmp_path, delimiter):
    path, _ = save(tmp_path, "csv", game(AWKWARD, AWKWARD, name="x;=1"), 2)
    with path.open(newline="", encoding="utf-8") as file:
        for row in csv.reader(file, delimiter=delimiter):
            texts = row[1:3] + row[7:] if delimiter == "," else row
            assert not any(text.startswith(tuple("=+-@")) for text in texts), row
    tasks = [row["task"] for row in table_of(path)[:9]]
    assert tasks[:4] == ["'=1+1", "'+x", "'-2", "'@SUM(A1)"]
    assert tasks[4:] == ["''quoted", 'a,"b"', "x;'=1", "节点 é", "007"]


def test_numpy_opens_an_npz_without_pickle(tmp_path):
    path, history = save(tmp_path, "npz", game(AWKWARD), 5)
    with np.load(path, allow_pickle=False) as archive:
        for field in FIELDS:
            np.testing.assert_array_equal(archive[field], getattr(history, field), strict=True)
        assert (archive["nodes"].tolist(), archive["tasks"].tolist()) == (AWKWARD, ["t1", "t2"])
        assert json.loads(archive["metadata"].item())["format_version"] == 1
        np.savez_compressed(tmp_path / "small.npz", **archive)
    assert {entry.date_time[0] for entry in zipfile.ZipFile(path).infolist()} == {1980}
    assert_same_bits(read_all(tmp_path / "small.npz")[1], history)


def test_pyarrow_opens_a_parquet_file(tmp_path):
    path, history = save(tmp_path, "parquet", game(["=a", "b"]), 5)
    table = pq.read_table(path)
    assert table.column_names == ["round", "node", "task", *FIELDS]
    assert table.to_pylist()[5] == {"round": 2, "node": "=a", "task": "t2", "played": True} | {
        field: getattr(history, field)[1, 0, 1] for field in FIELDS[:3]
    }
    assert json.loads(table.schema.metadata[b"fogshare"])["fogshare_version"] == __version__
    pq.write_table(table, path, row_group_size=3)
    assert_same_bits(read_all(path)[1], history)


@each_format
def test_a_file_cut_anywhere_is_refused_by_name(tmp_path, format):
    path, _ = save(tmp_path, format, game(), 3)
    whole = path.read_bytes()
    line_ends = [index + 1 for index, byte in enumerate(whole[:-1]) if byte == ord("\n")]
    for length in [*range(0, len(whole) - 1, 23), *line_ends, len(whole) - 2]:
        path.write_bytes(whole[:length])
        with pytest.raises(InputError, match=f"run.{format}"):
            read_all(path)


@pytest.mark.parametrize("format", ["npz", "parquet"])
def test_a_flipped_bit_never_changes_the_rounds_unnoticed(tmp_path, format):
    path, history = save(tmp_path, format, game(), 3)
    whole, refused = path.read_bytes(), 0
    for index in range(0, len(whole), 29):
        path.write_bytes(whole[:index] + bytes([whole[index] ^ 4]) + whole[index + 1 :])
        try:
            batches = read_all(path)[1]
        except InputError:
            refused += 1
        else:
            assert_same_bits(batches, history)
    assert refused > 40


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        (0, "3", "rows of round 2 are missing or out of order"),
        (1, "b", "round 2: node 'a', task 't1' should come next"),
        (3, "0,5", "round 2: request should be a number, not '0,5'"),
        (3, "1.5", "round 2 is damaged: a request is not from 0 to 1"),
        (4, "0.123", "round 2 is damaged: its allocations do not follow"),
        (5, "nan", "round 2 is damaged: a utility"),
        (6, "0", "round 2: played should be 0 or 1"),
    ],
)
def test_an_edited_csv_is_refused_with_its_round(tmp_path, column, value, message):
    path, _ = save(tmp_path, "csv", game(), 3)
    rows = list(csv.reader(io.StringIO(path.read_text())))
    rows[7][column] = value
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    with pytest.raises(InputError, match=message):
        read_all(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_csv_survives_being_saved_on_windows(tmp_path, encoding):
    path, history = save(tmp_path, "csv", game(AWKWARD), 3)
    text = path.read_text(encoding="utf-8").replace(",'", ",") + ",,,,,,,\n"
    path.write_text(text, encoding=encoding, newline="\r\n")
    assert_same_bits(read_all(path)[1], history)


@pytest.mark.parametrize("delimiter", ";\t")
def test_a_csv_survives_decimal_commas_and_moved_columns(tmp_path, delimiter):
    path, history = save(tmp_path, "csv", game(AWKWARD), 3)
    rows = list(csv.reader(io.StringIO(path.read_text(encoding="utf-8"))))
    with path.open("w", newline="", encoding="utf-8") as file:
        for row in rows:
            row[3:6] = [number.replace(".", ",") for number in row[3:6]]
            csv.writer(file, delimiter=delimiter).writerow(row[::-1])
    assert_same_bits(read_all(path)[1], history)


def test_a_space_before_the_metadata_does_not_hide_it(tmp_path):
    path, history = save(tmp_path, "csv", game(), 3)
    before, metadata = path.read_text().split('"json:')
    path.write_text(f'{before}" json:{metadata}')
    assert_same_bits(read_all(path)[1], history)


def test_nine_digits_are_enough(tmp_path):
    path, history = save(tmp_path, "csv", game(), 50)
    rows = list(csv.reader(io.StringIO(path.read_text())))
    for row in rows[1:]:
        row[3:5] = [f"{float(number):.9f}" for number in row[3:5]]
    with path.open("w", newline="") as file:
        csv.writer(file).writerows(rows)
    np.testing.assert_allclose(read_all(path)[1][0].request, history.request, atol=1e-9)


@each_format
def test_a_newer_format_asks_for_an_upgrade(tmp_path, monkeypatch, format):
    with monkeypatch.context() as patch:
        patch.setattr(formats, "oldest_format", lambda *_: 11)
        path, _ = save(tmp_path, format, game(), 3)
    with pytest.raises(InputError, match=r"run\..* format 11.*upgrade fogshare"):
        read_all(path)


def test_other_programs_files_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", request=np.zeros(3))
    np.savez(tmp_path / "pickled.npz", metadata=np.array({}, dtype=object))
    pq.write_table(pyarrow.table({"round": [1]}), tmp_path / "a.parquet")
    (tmp_path / "a.csv").write_text("node,task,rho\nfn1,t1,0.5\n")
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="give a file saved by --out"):
            read_all(path)


@each_format
def test_an_export_that_fails_never_looks_whole(tmp_path, monkeypatch, format):
    monkeypatch.setattr("shared.history._CELLS_PER_BATCH", 60)
    scenario, path = game(), tmp_path / f"run.{format}"

    def failing():
        yield rounds_of(scenario, 95)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), path.open("wb") as stream:
        write_history(stream, format, scenario, failing())
    with pytest.raises(InputError):
        read_all(path)

    path.write_text("yesterday's")
    with pytest.raises(KeyboardInterrupt), saving(path) as stream:
        write_history(stream, format, scenario, failing())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "yesterday's")


def test_saving_keeps_a_link_and_a_mode(tmp_path):
    real, link = tmp_path / "real.csv", tmp_path / "link.CSV"
    real.touch(0o600)
    link.symlink_to(real)
    with saving(link) as stream:
        stream.write(b"new")
    assert (link.is_symlink(), real.read_text(), real.stat().st_mode & 0o777) == (1, "new", 0o600)
    assert format_of(link) == "csv"


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with pytest.raises(FogshareError, match=r"fogshare\[parquet\]"):
        saving(tmp_path / "run.parquet")
