"""An async handler can use what its set-up opened."""

import pytest

from fognode.jobs.handler import Outcome

CONNECTS = """
import asyncio, socket

async def connect():
    return [await asyncio.open_connection(sock=end) for end in socket.socketpair()]

{set_up}

async def run(task, input):
    (reader, _), (_, writer) = ends
    writer.write(b"%d\\n" % input)
    return int(await reader.readline())
"""
CONNECT = "ends = loop.run_until_complete(connect())"
SET_UPS = {
    "set": f"asyncio.set_event_loop(loop := asyncio.new_event_loop()); {CONNECT}; del loop",
    "never set": f"loop = asyncio.new_event_loop(); {CONNECT}",
    "fetched": "ends = asyncio.get_event_loop().run_until_complete(connect())",
    "one of two": f"other = asyncio.new_event_loop(); loop = asyncio.get_event_loop(); {CONNECT}",
    "runner": "runner = asyncio.Runner(); ends = runner.run(connect())",
    "uvloop": f"import uvloop; loop = uvloop.new_event_loop(); {CONNECT}",
}


@pytest.mark.parametrize("how", SET_UPS)
def test_it_runs_on_the_loop_of_its_set_up(set_up, how):
    handler = set_up(CONNECTS.format(set_up=SET_UPS[how]))
    assert [handler.run("a", n, 60) for n in (1, 2)] == [Outcome(b"1"), Outcome(b"2")]


@pytest.mark.parametrize(
    "done",
    [
        "asyncio.run(asyncio.sleep(0))",
        "asyncio.get_event_loop().close()",
        "threading.Thread(target=(loop := asyncio.get_event_loop()).run_forever, daemon=True)"
        ".start(); asyncio.run_coroutine_threadsafe(asyncio.sleep(0), loop).result()",
    ],
    ids=["run", "closed", "on a thread"],
)
def test_a_loop_that_is_closed_or_taken_is_left_and_a_new_one_kept(set_up, done):
    handler = set_up(f"""
        import asyncio, threading
        {done}
        seen = set()
        async def run(task, input):
            seen.add(asyncio.get_running_loop())
            return len(seen)
    """)
    assert [handler.run("a", n, 60).output for n in (1, 2)] == [b"1", b"1"]


def test_a_plain_function_may_return_a_task_of_that_loop(set_up):
    handler = set_up("""
        import asyncio
        loop = asyncio.get_event_loop()
        def run(task, input):
            return loop.create_task(asyncio.sleep(0, input))
    """)
    assert handler.run("a", 5, 60).output == b"5"
