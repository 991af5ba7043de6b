"""A job's error points to the user's own lines, within its limit."""

import re
from contextlib import closing

import pytest

from fognode.jobs.function_handler import FunctionHandler
from shared.jobs.payloads import error_text
from tests.support.strategies import write_files

WORK = """
    import asyncio, json, helper
    def run(task, input):
        return globals()[task](input)
    def in_a_library(input):
        return helper.parse(input)
    def chained(input):
        try:
            json.loads("{")
        except ValueError as error:
            raise KeyError(input) from error
    def long_chain(input, left=50):
        try:
            long_chain(input, left - 1) if left else helper.parse("{")
        except ValueError:
            raise ValueError(input)
    async def awaited(input):
        await asyncio.wait_for(asyncio.sleep(999), 0.001)
    async def grouped(input):
        async with asyncio.TaskGroup() as group:
            group.create_task(asyncio.to_thread(helper.parse, input))
    def endless(input):
        return endless(input)
    def circular(input):
        error = OSError(input)
        raise error from error
    def unwanted_context(input):
        try:
            json.loads("{")
        except ValueError:
            raise KeyError(input) from None
"""
HELPER = "import json\ndef parse(text):\n    return json.loads(text)"
DECODER = r"json.decoder.JSONDecodeError: [^\n]*"
EXPECTED = {
    "in_a_library": rf"{DECODER}\(work.py, line 3; work.py, line 5; helper.py, line 3; decoder.*",
    "chained": rf"KeyError: .*work.py, line 10\)\ncaused by {DECODER}\(work.py, line 8; .*",
    "long_chain": rf"ValueError: .*work.py, line 15\)\nwhile handling {DECODER}helper.py, line 3.*",
    "awaited": r"TimeoutError \(work.py, line 17; .*",
    "grouped": rf"ExceptionGroup: .*work.py, line 19.*\nincluding {DECODER}\(helper.py, line 3.*",
    "endless": r"RecursionError: [^\n]* \(work.py, line 3; work.py, line 22\)",
    "circular": r"OSError: [^\n]* \(work.py, line 3; work.py, line 25\)",
    "unwanted_context": r"KeyError: [^\n]* \(work.py, line 3; work.py, line 30\)",
}


@pytest.mark.parametrize("input", ["{", "\ud800é" * 9999], ids=["short", "long"])
def test_each_kind_of_exception_has_its_lines(set_up, tmp_path, input):
    write_files(tmp_path, {"helper.py": HELPER})
    handler = set_up(WORK)
    for task, pattern in EXPECTED.items():
        error = handler.run(task, input, 60).error
        assert re.fullmatch(f"the handler raised {pattern}", error, re.DOTALL), error
        assert error_text(error) == error


def test_an_installed_handler_has_its_lines_too(set_up, tmp_path):
    write_files(tmp_path, {"site-packages/own.py": HELPER.replace("(text):", "(task, text):")})
    with closing(FunctionHandler("site-packages/own.py:parse")) as handler:
        handler.await_set_up()
        assert "(own.py, line 3; decoder.py" in handler.run("a", "{", 60).error


def test_a_set_up_that_fails_later_fits_a_job(set_up, tmp_path):
    handler = set_up("import os\ndef run(task, input): os._exit(1)")
    (tmp_path / "work.py").write_text("\n\nraise OSError('no model ' * 9999)")
    handler.run("a", 1, 60)
    assert handler.is_ready_within(60)
    error = error_text(handler.run("a", 1, 60).error)
    assert "OSError: no model" in error and error.endswith("(work.py, line 3)")
