from contextlib import ExitStack, closing
from textwrap import dedent

import pytest

from fognode.jobs.function_handler import FunctionHandler


@pytest.fixture
def set_up(tmp_path, monkeypatch):
    """Gives the handler `work.py:run` with that source, which works in the test's folder."""
    monkeypatch.chdir(tmp_path)
    with ExitStack() as exits:

        def set_up(source):
            (tmp_path / "work.py").write_text(dedent(source).lstrip("\n"))
            handler = exits.enter_context(closing(FunctionHandler("work.py:run")))
            handler.await_set_up()
            return handler

        yield set_up
