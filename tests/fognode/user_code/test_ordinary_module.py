"""Whatever a strategy answers is either played or refused with a plain error."""

import re

import numpy as np
import pytest

from fogshare import InputError, StrategyError, simulate
from fogshare.cli import build_app
from tests.support.histories import assert_as_simulated
from tests.support.strategies import strategy_source

ODD = """
    import asyncio, decimal, fractions, numpy as np
    def throw(error): raise error
    class Tensor:
        def __array__(self, *_, **__): raise RuntimeError("detach it first")
    class Endless:
        def __len__(self): return 2
        def __getitem__(self, _): raise KeyError("no such row")
    class Speechless:
        def __repr__(self): raise OSError("no words")
"""


@pytest.mark.parametrize(
    "answer",
    [
        *("Tensor()", "[Tensor(), Tensor()]", "Endless()", "[Speechless(), 0]"),
        *("{0: 0.5, 1: 0.5}", "{0.25, 0.5}", "(x for x in (0, 1))", "'01'", "object", "..."),
        *("[10**400, 0]", "[1j, 0]", "[None, 0]", "[decimal.Decimal('sNaN'), 0]"),
        *("np.zeros((2, 1))", "np.zeros(2, 'datetime64[s]')", "np.zeros(2, [('a', float)])"),
        *("[np.zeros((2, 2)), np.zeros((2, 3))]", "[fractions.Fraction(10**400), 0]"),
        *("throw(GeneratorExit())", "throw(asyncio.CancelledError())", "throw(StopIteration())"),
    ],
)
@pytest.mark.parametrize("batched", [False, True])
def test_any_answer_gives_a_strategy_error_without_our_frames(folder, answer, batched):
    (folder / "mine.py").write_text(strategy_source(ODD, answer, members=f"batched = {batched}"))
    with pytest.raises(StrategyError, match=r"mine\.py:Mine in round 1") as caught:
        simulate(strategy="mine.py:Mine", rounds=1)
    assert set(re.findall(r'File "(.*)"', str(caught.value))) <= {str(folder / "mine.py")}


@pytest.mark.parametrize(
    "answer",
    ["(0.5, 1)", "np.float32([0.5, 1])", "[fractions.Fraction(1, 2), decimal.Decimal(1)]"],
)
def test_numbers_of_any_type_are_a_request(folder, answer):
    (folder / "mine.py").write_text(strategy_source(ODD, answer))
    assert simulate(strategy="mine.py:Mine", rounds=1).measures.average_request == [[0.5, 1]] * 2


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        (strategy_source().replace("def ask", "async def ask"), "neither `async` nor `yield`"),
        (strategy_source(tell="yield"), "neither `async` nor `yield`"),
        (strategy_source(members="sees = 'team'"), "member of fogshare.Sees"),
    ],
)
def test_a_class_that_could_not_work_is_refused(folder, source, complaint):
    (folder / "mine.py").write_text(source)
    with pytest.raises(InputError, match=complaint):
        simulate(strategy="mine.py:Mine")


@pytest.mark.slow
def test_only_llr_needs_a_task_for_each_central_seat(folder):
    node = {"rho": [0.9], "epsilon": [0], "kappa": [0.1]}
    game = {"nodes": [node] * 3, "rounds": 3, "round_timeout": None, "strategy": "mine.py:Mine"}
    source = strategy_source(ask="[[0.1], [0.2], [0.3]]", members="sees = fogshare.Sees.TEAM")
    (folder / "mine.py").write_text(source)
    (folder / "game.yaml").write_text(str(game).replace("None", "null"))
    build_app()(["run", "game.yaml", "--out=run.npz"], standalone_mode=False)
    assert np.load("run.npz")["request"].tolist() == [[[0.1], [0.2], [0.3]]] * 3
    assert_as_simulated(np.load("run.npz"), game)
    with pytest.raises(InputError, match="K <= M"):
        simulate(game, strategy="llr")
