import datetime
import sys
import zipfile

import numpy as np
import openpyxl
import pytest
import yaml

from fogshare import load_scenario, solve
from fogshare.importing.files import import_game
from fogshare.importing.options import ImportOptions
from shared.errors import FogshareError, InputError
from tests.support.commands import REFERENCE, fogshare

HEADER = "node,task,rho,epsilon,kappa\n"
OWN = HEADER + (
    "Zürich,video,0.9,0.1,0.1\nZürich,sensing,1.125,0.03,0.8\n"
    "007,sensing,0.85,0.2,0.05\n007,video,0.6,0.05,0.75\n"
)
OWN_VALUES = [[[0.9, 1.125], [0.6, 0.85]], [[0.1, 0.03], [0.05, 0.2]], [[0.1, 0.8], [0.75, 0.05]]]
NODES = [
    [None, "CPU rate (MIPS)", "CPU usage cost", "Memory usage cost", "Bandwidth usage cost"],
    ["Node_1", 4000, 0.9, 0.04, 0.08],
    ["Node_2", 1000, 0.2, 0.02, 0.01],
    ["Node_3", 500, 0.1, 0.01, 0.02],
]
TASKS = [
    [
        None,
        "Number of instructions (109 instructions)",
        "Memory required (MB)",
        "Input file size (MB)",
        "Output file size (MB)",
    ],
    ["Task_1", 10, 100, 60, 40],
    ["Task_2", 40, 50, 10, 40],
]


def read(paths, **options):
    return import_game(paths, ImportOptions(**options))


def numbers(game):
    return [game.parameters[field].tolist() for field in ("rho", "epsilon", "kappa")]


def write(path, text, encoding="utf-8"):
    path.write_bytes(text.encode(encoding))
    return path


def as_csv(rows, corner="ids"):
    return "".join(",".join(str(corner if c is None else c) for c in row) + "\n" for row in rows)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        page = book.create_sheet(title)
        for row in rows:
            page.append(row)
    book.save(path)
    return path


def cells(text):
    return [line.split(",") for line in text.splitlines()]


def assert_is_own(game):
    assert (game.nodes, game.tasks) == (["Zürich", "007"], ["video", "sensing"])
    assert numbers(game) == OWN_VALUES


@pytest.fixture
def data_set(tmp_path):
    table = [[None, "Task_1", "Task_2"], [], ["Node_1", 2.5, 10]]
    return workbook(
        tmp_path / "set.xlsx",
        TaskDetails=TASKS,
        NodeDetails=NODES,
        ExecutionTable=table,
        CostTable=table,
    )


def test_the_mapping_by_hand(command, data_set, tmp_path):
    out = tmp_path / "scenario.yaml"
    assert "2 nodes x 2 tasks" in command(data_set, "--out", out).stderr
    fast, slow = load_scenario(out).nodes
    # Times are 10, 40 and 20, 80, with the median 30. Costs are 5, 9.5 and 5, 9.5.
    assert (fast.name, fast.rho) == ("Node_2", [0.75, 0.428571])
    assert (slow.name, slow.rho) == ("Node_3", [0.6, 0.272727])
    assert fast.kappa == slow.kappa == [0.526316, 1]
    assert fast.epsilon == [0.0263158, 0.05]
    comments = [line for line in out.read_text().splitlines() if line.startswith("#")]
    assert "set.xlsx" in comments[0] and "Cloud-Fog Computing Dataset" in comments[1]


@pytest.mark.parametrize(
    "saved",
    [
        lambda text: text,
        lambda text: text.replace("ids", ""),
        lambda text: text.replace("109", "10^9").replace("(MIPS)", "(mips)"),
        lambda text: text.replace(",", ";").replace(".", ",").replace("000;", ".000;"),
        lambda text: text.replace(",1000,", ',"1,000",').replace(",4000,", ",4 000,"),
    ],
)
def test_the_csv_pair_equals_the_workbook(data_set, tmp_path, saved):
    tasks = write(tmp_path / "a.csv", saved(as_csv(TASKS)))
    nodes = write(tmp_path / "b.csv", saved(as_csv(NODES)))
    body = read([data_set]).to_yaml().partition("\n")[2]
    for pair in ([tasks, nodes], [nodes, tasks]):
        assert read(pair).to_yaml().partition("\n")[2] == body


def test_a_cloud_node_cannot_be_chosen(data_set):
    with pytest.raises(InputError, match="'Node_1' is a cloud node"):
        read([data_set], nodes="Node_1..Node_3")


def test_the_names_may_be_the_last_column(data_set, tmp_path):
    moved = workbook(tmp_path / "moved.xlsx", a=[row[::-1] for row in NODES], b=TASKS)
    assert numbers(read([moved])) == numbers(read([data_set]))


@pytest.mark.parametrize(
    ("sheets", "message"),
    [
        ([NODES], "give the Cloud-Fog TaskDetails table too"),
        ([NODES, NODES, TASKS], "are both Cloud-Fog NodeDetails tables"),
        ([NODES, TASKS, cells(OWN)], "one kind at a time"),
        ([NODES[:2], TASKS], "no fog node"),
        ([[*NODES, NODES[2]], TASKS], "row 5: duplicate name 'Node_2'; the first is at .*row 3"),
        ([[*NODES, ["x", 0, 1, 1, 1]], TASKS], r"row 5, column 'CPU rate \(MIPS\)': .*above 0"),
        ([[NODES[0], ["x", 9, 0, 0, 0]], TASKS], "costs are all 0"),
        ([NODES, [*TASKS, ["Summe", 50, 150, 70, 80]]], "row 4: 'Summe' sums up"),
        ([NODES, [*TASKS, ["Mean", 25, 75, 35, 40]]], "row 4: 'Mean' sums up"),
        ([NODES, [row[1:] for row in TASKS]], "should hold the names"),
        ([[*cells(HEADER), ["a", "b", datetime.date(2024, 5, 1), 0, 0]]], "not 2024-05-01"),
        ([[*cells(HEADER), ["a", "b", True, 0, 0]]], "row 2, column 'rho': .*not True"),
        ([[*cells(HEADER), ["a", "b", "=1/2", 0, 0]]], "formula saved without its value"),
    ],
)
def test_workbook_refusals(tmp_path, sheets, message):
    path = workbook(tmp_path / "bad.xlsx", **{f"s{i}": rows for i, rows in enumerate(sheets)})
    with pytest.raises(InputError, match=message):
        read([path])


SAVED = {
    "clean": OWN,
    "line ends": OWN.replace("\n", "\r\n"),
    "old line ends": OWN.replace("\n", "\r"),
    "semicolons": "sep=;\n" + OWN.replace(",", ";").replace(".", ","),
    "tabs": OWN.replace(",", "\t"),
    "title": "Nodes, tasks; and costs\n,,,,\n\n" + OWN,
    "empty rows": OWN.replace("\n", "\n\n,,,,\n"),
    "spaces": OWN.replace(",", "\xa0 , ").replace("\n", " \n"),
    "case and order": as_csv(row[::-1] for row in cells(OWN.replace(HEADER, HEADER.upper()))),
    "more columns": as_csv([i or None, *row, "note", ""] for i, row in enumerate(cells(OWN))),
    "quoted commas": as_csv([f'"{c.replace(".", ",")}"' for c in row] for row in cells(OWN)),
    "joined files": OWN.replace("007,sensing", f"\ufeff{HEADER}007,sensing") + "# the end\n",
    "other numbers": OWN.replace("0.9", "90%").replace("0.03", "3E-2"),
    "split accent": OWN.replace("ü", "u\u0308", 1),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", SAVED)
def test_a_table_as_people_save_it(tmp_path, form, encoding):
    assert_is_own(read([write(tmp_path / "own.csv", SAVED[form], encoding)]))


def test_a_table_over_sheets_and_files(tmp_path):
    header, *rows = cells(OWN)
    numeric = [[None, *row[:2], *map(float, row[2:])] for row in rows[:2]]
    book = workbook(
        tmp_path / "a.xlsx", notes=[["hi"]], data=[["Title"], [], [None, *header], *numeric]
    )
    assert_is_own(read([book, write(tmp_path / "b.csv", as_csv([header, *rows[2:]]))]))


def test_options_settle_what_a_file_leaves_open(command, tmp_path):
    path = write(tmp_path / "own.csv", HEADER.replace(",", ";") + "Łódź;t;1,250;0;1\n", "cp1250")
    assert "--encoding cp1252" in fogshare("import", path, expect=2).stderr
    with pytest.raises(InputError, match=r"'1,250' could mean 1\.250 or 1250"):
        read([path], encoding="cp1250")
    assert numbers(read([path], encoding="cp1250", decimal="."))[0] == [[1250]]
    printed = command(path, "--encoding", "cp1250", "--decimal", "comma").stdout
    assert yaml.safe_load(printed)["nodes"] == [
        {"name": "Łódź", "rho": [1.25], "epsilon": [0], "kappa": [1]}
    ]
    with pytest.raises(InputError, match="unknown encoding 'ansi9'"):
        read([path], encoding="ansi9")


def test_a_code_page_does_not_garble_a_unicode_file_beside_it(tmp_path):
    header, first, *rest = OWN.splitlines(keepends=True)
    old = write(tmp_path / "old.csv", header + first, "cp1252")
    assert_is_own(
        read([old, write(tmp_path / "new.csv", "".join([header, *rest]))], encoding="cp1252")
    )


REFUSED = {
    OWN + "\n" * 5_000_000: "too large; the limit is .* rows",
    "": "is empty",
    HEADER: "header but no rows",
    HEADER * 2 + "# the end\n": "header but no rows",
    "a,b\n1,2": "no row has the headers node, task",
    OWN.replace("kappa", "kapa"): "line 1: no column 'kappa'; did you mean 'kappa' for 'kapa'",
    OWN.replace("kappa", "kappa,Rho"): "line 1: duplicate column 'rho'",
    OWN.replace("0.03", ""): "line 3, column 'epsilon': the cell is empty",
    OWN.replace("0.03,", ""): "line 3: should have 5 cells like the header, not 4",
    OWN.replace("0.03", "0,03"): "line 3: .*not 6; a decimal comma needs quotes",
    OWN.replace("0.03", "nan"): "line 3, column 'epsilon': should be a number, not 'nan'",
    OWN.replace("0.03", "1e999"): "line 3, column 'epsilon': is too large",
    OWN.replace("0.03", "-1"): "line 3, column 'epsilon': should be at least 0",
    OWN.replace("0.9", "0"): "line 2, column 'rho': should be above 0",
    OWN.replace("1.125", '"1,125"'): "could mean 1.125 or 1125",
    HEADER + 'a,b,"1,125",0,1': "could mean 1.125 or 1125",
    OWN.replace("007", "x" * 65): "line 4, column 'node': should have at most 64",
    OWN + "007,video,1,1,1": "line 6: duplicate row .* the first is at .*line 5",
    OWN.replace("007,video", "007,vidoe"): "node 'Zürich' has no row for task 'vidoe' .*line 5",
    OWN + '"' + "x" * 200_000: "line 6: .*quote left open",
    HEADER + "".join(f"a,{m},1,0,1\n" for m in range(2001)): "2,001 tasks is too large",
    "PK\3\4 and no more": "is not an .xlsx workbook, or is damaged",
}


@pytest.mark.parametrize(("text", "message"), REFUSED.items(), ids=range(len(REFUSED)))
def test_table_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read([write(tmp_path / "own.csv", text)])


def test_a_workbook_that_unpacks_to_too_much(data_set):
    with zipfile.ZipFile(data_set, "a") as archive:
        archive.writestr("large.xml", "")
        archive.getinfo("large.xml").file_size = 2**30
    with pytest.raises(InputError, match="unpacked: is too large"):
        read([data_set])


def test_a_missing_extra_names_its_install_command(data_set, monkeypatch):
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(FogshareError, match=r"pip install 'fogshare\[xlsx\]'"):
        read([data_set])


@pytest.fixture
def five_tasks(tmp_path):
    rows = "".join(f"n,{name},{m + 1},0,1\n" for m, name in enumerate("abcd5"))
    return read([write(tmp_path / "own.csv", HEADER + rows)])


@pytest.mark.parametrize(
    ("choice", "rho"), [("2", [1, 2]), ("d, a", [4, 1]), ("b..d,a", [2, 3, 4, 1]), ("5..5", [5])]
)
def test_choosing(five_tasks, choice, rho):
    chosen = five_tasks.choose("n", choice)
    assert numbers(chosen)[0] == [rho]
    assert chosen.tasks == ["abcd5"[value - 1] for value in rho]


@pytest.mark.parametrize(
    ("choice", "message"),
    [
        ("6", "from 1 to 5"),
        ("5", "a count or a name"),
        ("A", "did you mean 'a'"),
        ("c..a", "'a' comes before 'c'"),
        ("a..c,b", "'b' is chosen twice"),
    ],
)
def test_bad_choices(five_tasks, choice, message):
    with pytest.raises(InputError, match=f"--tasks: .*{message}"):
        five_tasks.choose(None, choice)


def test_awkward_names_and_numbers_survive_the_scenario_file(tmp_path):
    names = ["no", "null", "~", "1e3", "089", "1.10", "a: b", "#1", "*x", "<<", "東京", "=1"]
    rows = "".join(f"{a},{b},1e-7,0.1234567890123456,1\n" for a in names for b in names)
    text = read([write(tmp_path / "two\nlines.csv", HEADER + rows)]).to_yaml()
    scenario = load_scenario(write(tmp_path / "out.yaml", text))
    assert scenario.names == scenario.tasks == yaml.safe_load(text)["tasks"] == names
    assert (scenario.nodes[0].rho[0], scenario.nodes[0].epsilon[0]) == (1e-7, 0.1234567890123456)


def test_a_failed_import_overwrites_nothing(command, tmp_path):
    table, out = write(tmp_path / "own.csv", OWN), write(tmp_path / "out.yaml", "kept")
    with pytest.raises(InputError, match="no node 'nobody'"):
        command(table, "--nodes", "nobody", "--out", out)
    with pytest.raises(InputError, match=r"should end in \.yaml"):
        command(table, "--out", table)
    assert (out.read_text(), table.read_text(encoding="utf-8")) == ("kept", OWN)


@pytest.mark.skipif(not (REFERENCE / "data").is_dir(), reason="the data set is not here")
@pytest.mark.parametrize("tasks", [40, 120])
def test_the_real_data_set(tasks):
    folder = REFERENCE / "data" / "cloud-fog"
    game = read([folder / f"task{tasks}.xlsx"])
    assert game.nodes == [f"Node_{k}" for k in range(4, 14)]
    # The workbook's own tables, which the import does not read, check its arithmetic.
    book = openpyxl.load_workbook(folder / f"task{tasks}.xlsx", data_only=True)
    time, cost = (
        np.array([row[1:] for row in list(book[title].values)[5:]])
        for title in ("ExecutionTable", "CostTable")
    )
    rho, _, kappa = np.array(numbers(game))
    assert rho.shape == (10, tasks)
    np.testing.assert_allclose(rho, 1 / (1 + time / np.median(time)), atol=1e-4)
    np.testing.assert_allclose(kappa, cost / cost.max(), atol=1e-4)
    request = np.array(solve(yaml.safe_load(game.to_yaml())).request)
    assert ((request > 0) & (request < 1)).mean() > 0.5
    if pair := sorted(folder.glob(f"task{tasks}_*.csv")):
        assert numbers(read(pair)) == numbers(game)
