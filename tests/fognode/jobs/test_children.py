"""Whatever a function's children do, each job gets its own output."""

import json
from pathlib import Path

import psutil
import pytest

from fognode.jobs.handler import Outcome
from tests.support.commands import eventually
from tests.support.strategies import write_files
from tests.support.sweeps import gone

HEAD = """
import atexit, ctypes, os, subprocess, sys

atexit.register(lambda: open("exited", "w").close())
channel = int(sys.orig_argv[-3])
forks = {"python": os.fork, "c": ctypes.PyDLL(None).fork}

def code_of(pid):
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
"""
ENDINGS = {"0": 0, "sys.exit()": 0, "sys.exit(3)": 3, "sys.exit('why')": 1, "1 / 0": 1}


def assert_in_step(handler):
    assert handler.is_ready_within(60)
    assert [handler.run("a", n, 60).output for n in range(30)] == [b"%d" % n for n in range(30)]


@pytest.mark.parametrize("kind", ["def", "async def"])
@pytest.mark.parametrize("fork", ["python", "c"])
def test_a_child_that_comes_back_from_a_job_ends_there(set_up, capfd, fork, kind):
    handler = set_up(f"""{HEAD}
{kind} run(task, input):
    if task == "a":
        return input
    return code_of(pid) if (pid := forks[task]()) else eval(input)
""")
    for ending, code in ENDINGS.items():
        assert handler.run(fork, ending, 60) == Outcome(b"%d" % code)
    assert_in_step(handler)
    assert not Path("exited").exists()
    assert "ZeroDivisionError" in capfd.readouterr().err


@pytest.mark.parametrize("ending", ["0", "sys.exit(3)", "1 / 0"])
@pytest.mark.parametrize("fork", ["python", "c"])
def test_so_does_one_that_comes_back_from_the_set_up(set_up, fork, ending):
    handler = set_up(f"""{HEAD}
code = code_of(pid) if (pid := forks[{fork!r}]()) else {ending}
def run(task, input):
    return input if task == "a" else code
""")
    assert handler.run("code", None, 60).output == b"%d" % ENDINGS[ending]
    assert_in_step(handler)


def test_what_a_child_wrote_to_its_own_file_is_kept(set_up):
    handler = set_up(f"""{HEAD}
def run(task, input):
    if pid := os.fork():
        return code_of(pid), open("note").read()
    file = open("note", "w")
    file.write(input)
    sys.exit(2)
""")
    assert handler.run("a", "kept", 60).output == b'[2,"kept"]'


@pytest.mark.parametrize("method", ["fork", "spawn", "forkserver"])
def test_a_pool_works_beside_a_neighbour_with_one_of_our_names(set_up, tmp_path, method):
    write_files(tmp_path, {"shared.py": "def double(x): return 2 * x"})
    handler = set_up(f"""
        import multiprocessing, shared
        def run(task, input):
            with multiprocessing.get_context({method!r}).Pool(1) as pool:
                return pool.map(shared.double, input)
    """)
    assert handler.run("a", [1, 2], 60).output == b"[2,4]"


@pytest.mark.parametrize("stray", ["0=7\n", "11=7\n", "=7\n", "\n", "1!7\n", "1!{\n", "1=7\n1=8\n"])
def test_an_answer_to_no_call_is_nobodys_output(set_up, stray):
    handler = set_up(f"""{HEAD}
def run(task, input):
    if task == "stray":
        subprocess.run(["printf", input], stdout=channel)
    return input
""")
    outcome = handler.run("stray", stray, 60)
    assert ("other than its answer" in outcome.error, outcome.retry) == (True, True), outcome
    assert_in_step(handler)


@pytest.mark.parametrize("input", [0, "x" * 2**20], ids=["small", "large"])
def test_a_death_is_noticed_though_a_child_keeps_the_channel(set_up, input):
    handler = set_up(f"""{HEAD}
def run(task, input):
    if task == "a":
        return input
    subprocess.Popen(["sleep", "170"], pass_fds=[channel])
    return os.getpid()
""")
    process = psutil.Process(json.loads(handler.run("pid", None, 60).output))
    family = [process, *process.children()]
    process.kill()
    assert "killed by signal 9" in handler.run("a", input, 170).error
    eventually(lambda: gone(family))
    assert_in_step(handler)
