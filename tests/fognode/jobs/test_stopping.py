"""A stream stops a function's job without setting the function up again, if it can."""

import threading

import pytest

SET_UP = "import asyncio, os, signal, time\nseen = []\n"
SLEEPS = """
def run(task, input):
    try:
        time.sleep(input)
    except Exception:
        time.sleep(input)
    finally:
        seen.append(input)
    return [os.getpid(), seen]
"""
AWAITS = """
async def run(task, input):
    try:
        await asyncio.sleep(input)
    finally:
        seen.append(input)
    return [os.getpid(), seen]
"""
DEAF = """
def run(task, input):
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGUSR2])
    time.sleep(input)
    return os.getpid()
"""


@pytest.mark.parametrize("source", [SLEEPS, AWAITS], ids=["function", "async"])
@pytest.mark.parametrize("how", ["deadline", "called off"])
def test_the_job_is_interrupted_and_cleans_up(set_up, source, how):
    handler, called_off = set_up(SET_UP + source), threading.Event()
    process = handler.run("a", 0, 60, called_off).output.partition(b",")[0]
    if how == "called off":
        threading.Timer(0.3, called_off.set).start()
    assert handler.run("a", 600, 0.3 if how == "deadline" else 600, called_off).retry
    assert handler.run("a", 0, 60, threading.Event()).output == process + b",[0,600,0]]"


def test_a_job_that_cannot_be_interrupted_costs_the_process(set_up):
    handler, called_off = set_up(SET_UP + DEAF), threading.Event()
    process = handler.run("a", 0, 60, called_off).output
    assert handler.run("a", 600, 0.05, called_off).retry and handler.is_ready_within(60)
    assert handler.run("a", 0, 60, called_off).output not in (None, process)
