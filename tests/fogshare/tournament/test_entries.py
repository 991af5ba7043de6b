"""What students really hand in, all in one class."""

import csv

import psutil
import pytest

from shared.seeds import derive_seed
from tests.fogshare.tournament.classes import ASK, QUIET_GAME, START, TELL, TOP, entry, hold

SEVERAL = f"""from fognode.strategies.bgam import Bgam
class Helper: pass
{entry(ask="1 / 0")}
class Final(Mine):
    def ask(self, round): return [0.3, 0.3]
class _Scratch(Mine): pass
class Unfinished(fogshare.Strategy): pass
"""
DAEMON = "subprocess.Popen(['sleep', '150'], start_new_session=True).pid"
SOUND = {
    "plain": entry(),
    "several": SEVERAL,
    "prints": entry(ask="print('{' * 5000); os.write(1, b'}'); os.write(2, b'}')"),
    "random": entry() + "choice = None\n",
    "numpy": entry(),
    "beside_random": entry("random.choice([0.3])"),
    "borrower": entry("tools.REQUEST", top="import tools"),
    "scientist": entry("special.expit(0) * 0.6", top="from scipy import special"),
    "parent": entry(top=f"open('daemon', 'w').write(str({DAEMON}))"),
    "forker": entry(top="os.fork()"),
    "=cmd": entry(),
    "Équipe d'or-2.v3": entry(),
}
TAMPERS = "sys.modules['fognode.player'].check_request = lambda *_: None"
# Each with the start of its error.
FAILING = {
    "raises": (entry(tell="{}['key']"), f"raises.py, line {TELL}: KeyError: 'key'"),
    "no_start": (entry(start="1 / 0"), f"no_start.py, line {START}: ZeroDivisionError"),
    "in_helper": (entry(top="import tools", ask="tools.fail()"), "tools.py, line 2: NameError"),
    "asks": (entry(ask="input()"), f"asks.py, line {ASK}: EOFError"),
    "exits": (entry(ask="sys.exit(3)"), f"exits.py, line {ASK}: SystemExit: 3"),
    "stops": (entry(ask="raise KeyboardInterrupt"), f"stops.py, line {ASK}: KeyboardInterrupt"),
    "vanishes": (entry(ask="os._exit(0)"), "vanishes.py: its process exited with code 0"),
    "ségv": (entry(ask="ctypes.string_at(0)"), f"ségv.py, line {ASK}: its process was killed"),
    "hog": (entry(ask="bytearray(2**28)"), f"hog.py, line {ASK}: needed more than its 64 MB"),
    "nan": (entry("np.nan"), f"nan.py, line {ASK - 1}: bad answer to ask: request[0]"),
    "shape": (entry("0, 0"), f"shape.py, line {ASK - 1}: bad answer to ask: request should"),
    "tampers": (entry(7, top=TAMPERS), "tampers.py: its process sent something that is not"),
    "shouts": (
        entry(ask=r"raise OSError('\x1b[2J\n<script>\udcff')"),
        rf"shouts.py, line {ASK}: OSError: \x1b[2J <script>\udcff",
    ),
}
UNLOADABLE = {
    "syntax": (entry(ask="if"), f"syntax.py, line {ASK}: SyntaxError"),
    "imports": (entry(top="import no_such"), f"imports.py, line {TOP}: ModuleNotFoundError"),
    "empty": ("", "empty.py: it defines no subclass of fogshare.Strategy"),
    "copy": ("from fognode.strategies.br import Br", "copy.py: it defines no subclass"),
    "mute": (entry().replace("def tell", "def told"), "mute.py: Mine should define tell"),
    "peeks": (entry(member="sees = fogshare.Sees.PARAMETERS"), "peeks.py: Mine has `sees"),
    "team": (entry(member="sees = fogshare.Sees.TEAM"), "team.py: Mine has `sees = Sees.TEAM`"),
    "jobs": (entry(member="sees = fogshare.Sees.JOBS"), "jobs.py: Mine learns from the times"),
}
OTHERS = {"tools": "REQUEST = 0.3\ndef fail(): oops\n", "_draft": "(", ".hidden": "("}


def test_each_entry_gets_its_own_result_or_error(tmp_path):
    (tmp_path / "class" / "late").mkdir(parents=True)
    broken = {name: text for name, (text, _) in (FAILING | UNLOADABLE).items()}
    results = hold(tmp_path, SOUND | broken | OTHERS, QUIET_GAME, "--memory-limit=64")
    standings = results["standings"]
    assert list(standings) == [*sorted(SOUND), *sorted(FAILING), *sorted(UNLOADABLE)]
    assert results["skipped"] == ["late", "tools.py"]
    # They all ask for 0.3, so they tie unless a broken entry has been among their rivals.
    assert {(standings[x]["rank"], standings[x]["error"]) for x in SOUND} == {(1, None)}
    assert standings["several"]["strategy"] == "Final"
    for name, (_, error) in (FAILING | UNLOADABLE).items():
        own = standings[name]
        assert own["error"].startswith(error)
        assert (own["score"], own["failures"], own["games"]) == (0, 10, 10)
    assert f'File "raises.py", line {TELL}, in tell' in standings["raises"]["traceback"]
    assert not psutil.pid_exists(int((tmp_path / "daemon").read_text()))

    with (tmp_path / "out" / "marks.csv").open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    assert [row["name"] for row in rows] == ["'=cmd", *list(standings)[1:]]
    assert [float(row["score"]) for row in rows] == [each["score"] for each in standings.values()]
    assert {row["format_version"] for row in rows} == {str(results["format_version"])} == {"1"}
    page = (tmp_path / "out" / "standings.html").read_text(encoding="utf-8")
    assert "Équipe d&#x27;or-2.v3" in page
    assert r"&lt;script&gt;\udcff" in page


def test_a_process_that_dies_forfeits_that_seed_only(tmp_path):
    dies = entry(ask=f"self.seat.seed != {derive_seed(1, 'seat', 0)} or os._exit(1)")
    seeds = [derive_seed(seed, "seat", k) for seed in (1, 2) for k in (0, 1)]
    recovers = entry(ask=f"assert self.seat.seed not in {seeds}")
    entries = {"dies": dies, "recovers": recovers, "plain": entry()}
    found = hold(tmp_path, entries, QUIET_GAME | {"strategy": "constant"}, seeds=3)["standings"]
    assert [score > 0 for score in found["dies"]["by_seed"]] == [False, True, True]
    assert [score > 0 for score in found["recovers"]["by_seed"]] == [False, False, True]
    assert found["plain"]["failures"] == 0


@pytest.mark.slow
def test_an_entry_that_hangs_or_dawdles_runs_out_of_time(tmp_path):
    count = "open('loads', 'a').write('.')"
    slow = {
        "importing": (entry(top=f"{count}; time.sleep(150)"), TOP),
        "asking": (entry(ask="while True: pass"), ASK),
        "native": (entry(start="ctypes.PyDLL(None).sleep(150)"), START),  # it keeps the GIL
        "deaf": (
            entry(top="import signal", ask="signal.signal(6, signal.SIG_IGN); signal.pause()"),
            0,
        ),
        "dawdling": (entry(ask="time.sleep(0.04)"), 0),
    }
    entries = {name: text for name, (text, _) in slow.items()} | {"plain": entry()}
    found = hold(tmp_path, entries, QUIET_GAME, "--time-limit=0.7", seeds=3)["standings"]
    assert found["plain"]["failures"] == 0
    for name, (_, line) in slow.items():
        assert found[name]["failures"] == found[name]["games"]
        assert "ran out of time, with a limit of 0.7 s" in found[name]["error"]
        assert found[name]["error"].startswith(f"{name}.py, line {line}" if line else f"{name}.py")
    assert (tmp_path / "loads").read_text() == ".."


@pytest.mark.slow
def test_waiting_for_a_core_is_not_charged(tmp_path):
    """On one core, these take 3 s between them, and all end at about the same time."""
    pin = "os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])"
    works = entry(top=pin, start="while time.process_time() < 0.3: pass")
    found = hold(tmp_path, dict.fromkeys("abcdefghij", works), QUIET_GAME, "--time-limit=1")
    assert [each["error"] for each in found["standings"].values()] == [None] * 10


@pytest.mark.slow
def test_a_longer_game_has_more_time(tmp_path):
    naps = entry(ask="round % 300 == 1 and time.sleep(0.25)")  # in each of its two games
    found = hold(tmp_path, {"naps": naps}, QUIET_GAME | {"rounds": 700}, "--time-limit=1.2")
    assert found["standings"]["naps"]["error"] is None
