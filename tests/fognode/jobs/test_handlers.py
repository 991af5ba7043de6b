"""Whatever a handler does comes back as one job's outcome."""

import json
import os
import threading
import time
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import psutil
import pytest

from fognode.jobs.function_handler import FunctionHandler
from fognode.jobs.handler import Outcome
from fognode.jobs.service_handler import ServiceHandler
from shared.errors import InputError
from tests.support.commands import eventually
from tests.support.compose import free_port
from tests.support.jobs import submit, unhurried
from tests.support.strategies import write_files
from tests.support.sweeps import gone

# Its input is an expression, to be worked out in the handler's process.
EVALUATES = """
import array, ctypes, os, pathlib, re, subprocess, sys, time
from shared import GREETING

with pathlib.Path(__file__).with_name("set-ups").open("a") as file:
    print(os.getpid(), file=file)

def run(task, input):
    return eval(input)

async def later(task, input):
    return [task, input]
"""
STUCK = "re.match('(a*)*b', 'a' * 99)"  # in native code that lets no other thread run


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path, {"my.py": EVALUATES, "shared.py": "GREETING = 'a neighbour'"})
    return tmp_path


@pytest.fixture
def handler(folder):
    with closing(FunctionHandler(f"{folder}/my.py:run")) as handler:
        handler.await_set_up()
        yield handler


def set_ups(folder):
    return [int(pid) for pid in (folder / "set-ups").read_text().split()]


def test_it_is_an_ordinary_module_that_is_set_up_once(handler, folder):
    for expression, output in [
        ("GREETING", '"a neighbour"'),
        ("print('noise') or sys.stdin.read()", '""'),
        ("{__import__('numpy').int64(1): 2}", '{"1":2}'),
        ("3**100, array.array('i', [1])", f"[{3**100},[1]]"),
        ("'é' * (2**20 - 1)", f'"{"é" * (2**20 - 1)}"'),
    ]:
        assert handler.run("a", expression, 60) == Outcome(output.encode())
    for expression, error in [
        ("1 / 0", "raised ZeroDivisionError: division by zero (my.py, line 9; <string>, line 1)"),
        ("sys.exit(3)", "the handler raised SystemExit: 3"),
        ("{1}", "not JSON: JSON has no set"),
        ("float('nan')", "not JSON"),
        ("'\\ud800'", "not JSON"),
        ("eval('[' * 101 + ']' * 101)", "nest at most 100"),
        ("'x' * 5_000_000", "has 5,000,002 bytes"),
        ("'x' * (2**21 - 1)", "has 2,097,153 bytes"),
        ("10**4300", "at most 4,300 digits"),
        ("sys.set_int_max_str_digits(0) or 10**4300", "at most 4,300 digits"),
        ("{1: 'one', '1': 'another'}", 'duplicate key "1"'),
        ("__import__('numpy').timedelta64(5, 'ns')", "JSON has no timedelta64"),
    ]:
        outcome = handler.run("a", expression, 60)
        assert (error in outcome.error, outcome.retry) == (True, False), outcome
    assert len(set_ups(folder)) == 1


@pytest.mark.parametrize(
    ("expression", "error"),
    [
        ("os._exit(7)", "died with exit code 7"),
        ("ctypes.string_at(0)", "killed by signal 11"),
        ("os._exit(1) if os.fork() else time.sleep(99)", "died with exit code 1"),
        (STUCK, "stopped at the deadline"),
        ("subprocess.run(['sleep', '99'])", "stopped at the deadline"),
    ],
)
def test_after_a_crash_or_a_hang_it_is_set_up_again(handler, folder, expression, error):
    outcome = handler.run("a", expression, 0.3 if "stopped" in error else 60)
    assert (error in outcome.error, outcome.retry) == (True, True), outcome
    assert handler.is_ready_within(60)
    assert handler.run("a", "1 + 1", 60).output == b"2"
    first, _ = set_ups(folder)
    eventually(lambda: not members_of(first))


def members_of(group):
    def is_member(process):
        try:
            return os.getpgid(process.pid) == group and not gone([process])
        except OSError:
            return False

    return list(filter(is_member, psutil.process_iter()))


def test_a_set_up_that_fails_later_gives_its_reason_to_the_job(handler, folder):
    (folder / "my.py").write_text("raise OSError('the model is gone')")
    handler.run("a", "os._exit(1)", 60)
    assert handler.is_ready_within(60)
    assert "the model is gone" in handler.run("a", "1", 60).error


def test_a_coroutine_in_a_module_works_too(folder, monkeypatch):
    monkeypatch.chdir(folder)
    with closing(FunctionHandler("my:later")) as handler:
        handler.await_set_up()
        assert handler.run("a", 1, 60).output == b'["a",1]'


@pytest.mark.parametrize(
    ("name", "source", "said"),
    [
        ("my.py", "", "should be as in my.py:run"),
        ("other.py:run", "", "there is no file other.py"),
        ("my.py:run", "def work(task, input): pass", "no function 'run'; it has work"),
        ("my.py:run", "def run(input): pass", "should take two arguments"),
        ("my.py:run", "import absent", r'(?s)my.py", line 1.*No module named'),
        ("my.py:run", "def run(", "SyntaxError"),
        ("my.py:run", "import os; os._exit(4)", "exit code 4 while it was set up"),
    ],
)
def test_an_unusable_handler_is_named(tmp_path, monkeypatch, name, source, said):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "my.py").write_text(source)
    with pytest.raises(InputError, match=said) as caught, closing(FunctionHandler(name)) as handler:
        handler.await_set_up()
    assert "hosted" not in str(caught.value)


def test_a_stuck_handler_dies_with_its_killed_node(shared_coordinator, folder):
    game = shared_coordinator.create(unhurried(nodes=[{}]))
    submit(
        shared_coordinator, game, f"pathlib.Path(__file__).with_name('began').touch() or {STUCK}"
    )
    node = shared_coordinator.node("--game", game, "--handler", f"{folder}/my.py:run")
    eventually((folder / "began").exists)
    node.kill()
    eventually(lambda: not members_of(set_ups(folder)[0]))


class Service(BaseHTTPRequestHandler):
    """Its input is the status and the body to answer with."""

    def do_POST(self):
        job = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        status, body = job["input"]
        if not status:
            return time.sleep(body)
        self.send_response(status)
        self.end_headers()
        return self.wfile.write(body.replace("TASK", job["task"]).encode())

    def log_message(self, *_):
        pass


def test_a_service_is_given_the_job_and_its_faults_cost_that_job():
    with ThreadingHTTPServer(("127.0.0.1", 0), Service) as server:
        threading.Thread(target=server.serve_forever, args=[0.05], daemon=True).start()
        with closing(ServiceHandler(f"http://127.0.0.1:{server.server_port}/")) as handler:
            handler.await_set_up()
            assert (
                handler.run("é", [200, '{ "did": "TASK" }\n'], 60).output == '{"did":"é"}'.encode()
            )
            for input, error, retry in [
                ([500, "it broke"], "answered 500: it broke", False),
                ([200, "<html>"], "not JSON", False),
                ([200, "9" * 4301], "at most 4,300 digits", False),
                ([200, '{"a": 1, "a": 2}'], 'duplicate key "a"', False),
                ([503, "loading"], "answered 503", True),
                ([0, 0], "gave no answer", True),
                ([0, 3], "stopped at the deadline", True),
            ]:
                outcome = handler.run("a", input, 0.2 if "stopped" in error else 60)
                assert (error in outcome.error, outcome.retry) == (True, retry), outcome
        server.shutdown()


def test_a_service_that_is_down_is_not_called_again_at_once():
    with closing(ServiceHandler(f"http://127.0.0.1:{free_port()}/")) as handler:
        assert handler.run("a", 1, 60).retry
        assert not handler.is_ready_within(0)
        assert handler.is_ready_within(60)
