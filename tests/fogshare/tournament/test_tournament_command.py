import signal
import subprocess

import psutil
import pytest

from tests.fogshare.cli import in_process
from tests.fogshare.tournament.classes import QUIET_GAME, entry, hold, write_class
from tests.support.commands import FOGSHARE, environment, eventually


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("game1 --entries nowhere", "--entries nowhere: No such file"),
        ("game1 --entries empty", "empty has no entries"),
        ("game1 --entries class/a.py", "should be a folder of .py files"),
        ("game1 --entries class --out marks.csv", "marks.csv names a file"),
        ("game1 --entries class --out class/a.py/results", "cannot make the folder"),
        ("game1 --entries class --out taken", "marks.csv: it is a folder"),
        ("game1 --entries class --seeds 0", "seeds: should be a count"),
        ("game1 --entries class --seeds 1,1", "seeds: should all differ"),
        ("game1 --entries class --rounds 0", "rounds: should be greater"),
        ("game1 --entries class --time-limit nan", "--time-limit should be"),
        ("game9 --entries class", "no preset or file 'game9'"),
        ("workloads --entries class", "has no `seconds`"),
    ],
)
def test_bad_input_is_refused_before_any_entry_runs(tmp_path, arguments, message):
    write_class(tmp_path / "class", {"a": entry(top="open('ran', 'w')")})
    write_class(tmp_path / "empty", {"_helper": ""})
    (tmp_path / "taken" / "marks.csv").mkdir(parents=True)
    done = in_process.fogshare("tournament", *arguments.split(), expect=2, cwd=tmp_path)
    assert message in done.stderr
    assert not (tmp_path / "ran").exists()


def test_the_table_has_the_errors_and_a_long_game_is_cut_with_a_warning(tmp_path):
    write_class(tmp_path / "class", {"red": entry(), "teal": entry(ask="1 / 0")})
    change = "{round: 301, node: fn1, rho: [1, 1]}"
    (tmp_path / "game.yaml").write_text(f"preset: game1\nchanges: [{change}]")
    done = in_process.fogshare(
        "tournament", "game.yaml", "--entries=class", "--seeds=1", cwd=tmp_path
    )
    assert "2 seats, 300 rounds, 1 seed" in done.stdout
    assert ["2", "teal", "0.0000", "2", "of", "2"] in map(str.split, done.stdout.splitlines())
    assert "teal.py, line 10: ZeroDivisionError" in done.stdout
    assert "the games end after round 300" in done.stderr
    assert (tmp_path / "results" / "tournament" / "marks.csv").is_file()


def test_marks_that_would_be_changed_are_set_aside(tmp_path):
    entries, marks = {"unloadable": "("}, tmp_path / "out" / "marks.csv"
    for _ in range(2):
        assert hold(tmp_path, entries)["standings"]["unloadable"]["failures"] == 2
    assert not (tmp_path / "out" / "earlier").exists()
    first = marks.read_text()
    marks.write_text("a teacher's notes")
    hold(tmp_path, entries, QUIET_GAME)
    assert (tmp_path / "out" / "earlier" / "1" / "marks.csv").read_text() == "a teacher's notes"
    assert marks.read_text() == first


@pytest.mark.slow
@pytest.mark.parametrize(("stop", "workers"), [(signal.SIGINT, 1), (signal.SIGKILL, 2)])
def test_a_stopped_tournament_leaves_no_process(tmp_path, stop, workers):
    """The entry keeps the GIL, so no thread of its own process could end it."""
    child = "subprocess.Popen(['sleep', '150'], start_new_session=True)"
    stuck = entry(
        ask=f"{child}; open(f'stuck-{{os.getpid()}}', 'w'); ctypes.PyDLL(None).sleep(150)"
    )
    write_class(tmp_path / "class", {"stuck": stuck})
    options = ["--entries=class", "--time-limit=150", f"--workers={workers}"]
    with psutil.Popen(
        [*FOGSHARE, "tournament", "game1", *options],
        cwd=tmp_path,
        env=environment(),
        stderr=subprocess.PIPE,
    ) as command:
        try:
            eventually(lambda: len([*tmp_path.glob("stuck-*")]) == workers)
            children = command.children(recursive=True)
            names = [each.name() for each in children]
        finally:
            command.send_signal(stop)
        assert b"Traceback" not in command.stderr.read()
    assert names.count("sleep") == workers
    eventually(lambda: not any(map(_is_alive, children)))


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
def test_entries_named_like_modules_may_lie_in_the_working_folder(tmp_path):
    names = ["random", "signal", "socket", "numpy"]
    write_class(tmp_path, dict.fromkeys(names, entry(top="open('loaders', 'a').write('.')")))
    options = ["--entries=.", "--seeds=2", "--rounds=2", "--workers=2"]
    command = ["fogshare", "tournament", "game1", *options]
    done = subprocess.run(command, cwd=tmp_path, env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "loaders").read_text() == "." * 2 * len(names)
