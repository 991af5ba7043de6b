"""A command that is stopped, or runs out of disk, says so plainly and leaves nothing behind."""

import resource
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from tests.support.commands import FOGSHARE, environment, eventually
from tests.support.strategies import strategy_source
from tests.support.sweeps import gone

# It says that it is playing, and then takes its time.
DAWDLER = strategy_source(
    "import pathlib, time", tell="pathlib.Path('../began').touch(); time.sleep(0.05)"
)
GAME = ["game1", "--strategy", "../mine.py:Mine", "--rounds", "3000"]
IDLE_CLIENT = "import pathlib, time; pathlib.Path('../began').touch(); time.sleep(150)"
COMMANDS = {
    "simulate": [*GAME, "--out", "run.csv"],
    "run": [*GAME, "--out", "run.npz", "--processes", "1"],
    "compare": [*GAME, "--strategy", "random", "--workers", "2", "--out", "../results"],
    "check": ["--", sys.executable, "-c", IDLE_CLIENT],
}


@contextmanager
def started(folder, *arguments, source=DAWDLER, **options):
    """It works in the empty folder `work`, and must leave no file there or among temporary ones."""
    (folder / "mine.py").write_text(source)
    (work := folder / "work").mkdir()
    with tempfile.TemporaryDirectory() as temporary:  # `work` is too long a path for a socket
        with psutil.Popen(
            [*FOGSHARE, *arguments],
            cwd=work,
            env=environment(TMPDIR=temporary),
            stderr=subprocess.PIPE,
            text=True,
            **options,
        ) as process:
            try:
                yield process
            finally:
                if process.poll() is None:
                    process.kill()
        assert [*work.iterdir(), *Path(temporary).iterdir()] == []


def ignore_hang_ups():
    signal.signal(signal.SIGHUP, signal.SIG_IGN)


@pytest.mark.parametrize(
    "stop",
    [signal.SIGTERM, pytest.param(signal.SIGHUP, marks=pytest.mark.slow)],
    ids=["term", "hup"],
)
@pytest.mark.parametrize("command", COMMANDS)
def test_a_stop_signal_leaves_no_file_or_process(tmp_path, command, stop):
    with started(tmp_path, command, *COMMANDS[command]) as process:
        eventually((tmp_path / "began").exists)
        family = process.children(recursive=True)
        process.send_signal(stop)
        assert "Traceback" not in process.communicate(timeout=60)[1]
        assert process.returncode == 128 + stop
        eventually(lambda: gone(family))
    assert not list(tmp_path.rglob("*.part"))


@pytest.mark.parametrize("command", ["simulate", "run", "compare"])
@pytest.mark.slow
def test_a_stop_signal_ends_a_strategys_own_workers_too(tmp_path, command):
    source = strategy_source(
        "import concurrent.futures, pathlib, time",
        tell="self.pool.submit(time.sleep, 0.05).result(); pathlib.Path('../began').touch()",
        members="def start(self): self.pool = concurrent.futures.ProcessPoolExecutor(1)",
    )
    with started(tmp_path, command, *COMMANDS[command], source=source) as process:
        eventually((tmp_path / "began").exists)
        family = process.children(recursive=True)
        process.terminate()
        try:
            assert process.wait(60) == 128 + signal.SIGTERM
            eventually(lambda: gone(family))
        finally:
            for member in family:
                with suppress(psutil.NoSuchProcess):
                    member.kill()


STOP_ITSELF = "os.kill(os.getpid(), signal.SIGTERM); time.sleep(0.5)"
AWKWARD_PLACES = {
    "destructor": f"class Litter:\n    def __del__(self): {STOP_ITSELF}\ndef stop(): Litter()",
    "bare except": f"def stop():\n    try: {STOP_ITSELF}\n    except: pass",
} | {
    f"stuck worker by {method}": (
        f"def stop():\n    import multiprocessing; own = multiprocessing.get_context({method!r})\n"
        f"    own.Process(target=time.sleep, args=[100]).start(); {STOP_ITSELF}"
    )
    for method in ("fork", "forkserver", "spawn")
}


@pytest.mark.parametrize(
    "place",
    ["destructor", *(pytest.param(p, marks=pytest.mark.slow) for p in [*AWKWARD_PLACES][1:])],
)
def test_a_stop_signal_ends_it_wherever_it_lands(tmp_path, place):
    source = strategy_source(
        f"import os, signal, time\n{AWKWARD_PLACES[place]}\nstops = [stop]",
        tell="stops and stops.pop()(); time.sleep(0.05)",
    )
    with started(tmp_path, "simulate", *COMMANDS["simulate"], source=source) as process:
        # Standard error ends only with the last process that holds it.
        assert "Traceback" not in process.communicate(timeout=40)[1]
        assert process.returncode == 128 + signal.SIGTERM


@pytest.mark.slow
def test_under_nohup_it_plays_on(tmp_path):
    arguments = ["simulate", *GAME, "--rounds", "10"]
    with started(tmp_path, *arguments, preexec_fn=ignore_hang_ups) as process:
        eventually((tmp_path / "began").exists)
        process.send_signal(signal.SIGHUP)
        assert process.wait(60) == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["run", "--transport", "ws"], "cannot write its database"),
        (["run", "--transport", "http"], "cannot write its database"),
        (["simulate", "--out", "run.csv"], "run.csv: File too large"),
    ],
)
def test_a_full_disk_ends_it_with_the_cause(tmp_path, arguments, said):
    def small_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    with started(tmp_path, *arguments, preexec_fn=small_files) as process:
        errors = process.communicate(timeout=100)[1]
    assert process.returncode == 1
    assert said in errors
    assert "Traceback" not in errors
