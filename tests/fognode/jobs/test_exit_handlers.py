"""A function's exit handlers run however its node is stopped, and a bad one holds nothing up."""

import json
import signal
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import psutil
import pytest

from fognode.jobs import function_handler
from fognode.jobs.function_handler import FunctionHandler
from fognode.jobs.handlers import Handlers
from tests.support.commands import FOGSHARE, environment, eventually
from tests.support.jobs import unhurried
from tests.support.sweeps import gone

SAVES = """
import asyncio, atexit, os, pathlib, signal, threading, time

def note(what):
    pathlib.Path(f"{what}-{os.getpid()}").touch()

def dawdle():
    note("began")
    time.sleep(999)

async def dawdle_later():
    asyncio.get_running_loop().call_soon(note, "began")
    await asyncio.sleep(999)

def run(task, input):
    return eval(input)

atexit.register(note, "saved")
"""


def noted(what, folder=Path()):
    return [int(path.name.partition("-")[2]) for path in folder.glob(f"{what}-*")]


@pytest.fixture
def patient(monkeypatch):
    monkeypatch.setattr(function_handler, "_EXITING_SECONDS", 60)


@pytest.mark.parametrize("job", ["dawdle()", "dawdle_later()"])
def test_a_job_is_interrupted_for_them_and_has_not_failed(set_up, patient, capfd, job):
    handler = set_up(SAVES)
    with ThreadPoolExecutor() as threads:
        outcome = threads.submit(handler.run, "a", job, 170)
        began = eventually(lambda: noted("began"))
        handler.close()
    assert (noted("saved"), outcome.result().retry) == (began, True)
    assert "Traceback" not in capfd.readouterr().err


def test_so_is_a_set_up_at_any_moment(tmp_path, monkeypatch, patient, capfd):
    monkeypatch.chdir(tmp_path)
    Path("work.py").write_text(f"{SAVES}dawdle()")
    Path("early.py").write_text("import time; time.sleep(999)")
    FunctionHandler("early.py:run").close()
    with closing(FunctionHandler("work.py:run")):
        began = eventually(lambda: noted("began"))
    assert noted("saved") == began
    assert capfd.readouterr().err == ""


def test_a_thread_that_never_ends_does_not_keep_them_from_running(set_up, patient, capfd):
    set_up(f"{SAVES}threading.Thread(target=dawdle).start()").close()
    assert len(noted("saved")) == 1
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize("stall", ["time.sleep, 999", "os.kill, os.getpid(), signal.SIGSTOP"])
def test_one_that_stalls_is_killed(set_up, monkeypatch, stall):
    monkeypatch.setattr(function_handler, "_EXITING_SECONDS", 0.2)
    handler = set_up(f"{SAVES}atexit.register({stall})")
    process = psutil.Process(int(handler.run("a", "os.getpid()", 60).output))
    handler.close()
    assert gone([process])


def test_those_of_several_seats_run_side_by_side(tmp_path, monkeypatch, patient):
    monkeypatch.chdir(tmp_path)
    Path("work.py").write_text(f"""{SAVES}
@atexit.register
def meet():
    note("came")
    while len(list(pathlib.Path().glob("came-*"))) < 3:
        time.sleep(0.01)
""")
    with closing(Handlers("work.py:run")) as handlers:
        handlers.prepare(3)
    assert len(noted("saved")) == 3


def stop_and_check(folder, arguments, stop, source=SAVES):
    (folder / "work.py").write_text(f"{source}\nnote('began')")
    with psutil.Popen(
        [*FOGSHARE, *arguments, "--handler=work.py:run"],
        cwd=folder,
        env=environment(TMPDIR=str(folder)),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            eventually(lambda: len(noted("began", folder)) == 2)
            handlers = noted("began", folder)
            if stop:
                process.send_signal(stop)
            assert "Traceback" not in process.communicate(timeout=60)[1]
        finally:
            if process.poll() is None:
                process.kill()
    assert sorted(noted("saved", folder)) == sorted(handlers)
    eventually(lambda: not any(map(is_running, handlers)))


def is_running(pid):
    try:
        return not gone([psutil.Process(pid)])
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("stop", "stalls"),
    [(stop, False) for stop in (signal.SIGINT, signal.SIGTERM, None)]
    + [(stop, True) for stop in (signal.SIGTERM, None)],
)
def test_they_run_when_a_local_game_ends(tmp_path, stop, stalls):
    (tmp_path / "game.json").write_text(json.dumps(unhurried(rounds=10**6 if stop else 2)))
    source = f"import atexit, time; atexit.register(time.sleep, 999){SAVES}" if stalls else SAVES
    stop_and_check(tmp_path, ["run", "game.json"], stop, source)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, None])
@pytest.mark.slow
def test_and_when_a_node_does(shared_coordinator, tmp_path, stop):
    game = shared_coordinator.create(unhurried(rounds=10**6 if stop else 2))
    place = ["--url", shared_coordinator.url, "--game", game, "--seats=2"]
    stop_and_check(tmp_path, ["node", *place], stop)
