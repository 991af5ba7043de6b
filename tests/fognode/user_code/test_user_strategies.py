"""A user's own class, however it is named, and what the user is told when it goes wrong."""

import json
import os
import re
import sys

import numpy as np
import pytest

from fognode.registry import find_strategy
from fogshare import InputError, StrategyError, load_scenario, simulate, simulate_seeds
from tests.support.commands import ROOT, fogshare
from tests.support.plug_ins import install_plug_in

CLIMBER = f"{ROOT / 'examples' / 'hill_climber.py'}:HillClimber"
SOURCE = """\
import sys
import fogshare

class Mine(fogshare.Strategy):
    class Settings(fogshare.Settings):
        level: float = 0.25

    def ask(self, round):
        {ask}
        return [self.settings.level] * self.seat.tasks

    def tell(self, feedback):
        {tell}

    {extra}
"""


def source(ask="pass", tell="pass", extra=""):
    return SOURCE.format(ask=ask, tell=tell, extra=extra)


def requests(strategy):
    return set(simulate(strategy=strategy, rounds=5, keep_history=True).history.request.flat)


def fault(folder, text, kind=StrategyError):
    (folder / "my.py").write_text(text)
    with pytest.raises(kind) as caught:
        requests("my.py:Mine")
    return str(caught.value)


@pytest.mark.parametrize("conditions", [{}, {"feedback": {"loss": 0.3, "delay": 5}}])
def test_the_example_learns_the_equilibrium(conditions):
    measures = simulate({"preset": "game1"} | conditions, strategy=CLIMBER, rounds=2000).measures
    assert np.array(measures.recent_request) == pytest.approx(
        np.array([[1, 0.068676], [0.104563, 1]]), abs=0.05
    )
    assert measures.relative_regret < 0.1


def test_the_example_keeps_to_a_capacity_and_plays_alike_alone_or_among_seeds():
    game = load_scenario("game1").model_dump() | {"rounds": 50, "strategy": CLIMBER}
    game["nodes"][0]["capacity"] = 0.4
    alone = simulate(game, seed=2, keep_history=True).history.request
    assert alone[:, 0].sum(-1) == pytest.approx(0.4)
    assert np.array_equal(simulate_seeds(game, [1, 2], keep_history=True)[1].history.request, alone)


def test_a_file_takes_parameters_and_imports_its_neighbours(folder):
    (folder / "lab").mkdir()
    (folder / "lab" / "a_neighbour.py").write_text("HALF = 0.5")
    ask = "import a_neighbour; return [a_neighbour.HALF * self.settings.level] * 2"
    (folder / "lab" / "my.py").write_text(source(ask))
    assert requests({"name": "lab/my.py:Mine", "level": 0.75}) == {0.375}


def test_a_module_in_the_working_folder(folder):
    (folder / "a_users_module.py").write_text(source())
    assert requests("a_users_module:Mine") == {0.25}


def test_an_edit_of_equal_length_and_date_is_seen(folder, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", False)
    for level in ("0.25", "0.75"):
        (folder / "my.py").write_text(source().replace("0.25", level))
        os.utime(folder / "my.py", (1e9, 1e9))
        assert requests("my.py:Mine") == {float(level)}


@pytest.mark.slow
def test_an_installed_entry_point(folder):
    site = folder / "site-packages"
    install_plug_in(site, "fogshare.strategies", "mine = plug:Mine")
    (site / "plug.py").write_text(source())
    arguments = ["game1", "--strategy", "mine", "--param", "level=1", "--rounds", 5, "--json"]
    path = f"{site}{os.pathsep}{ROOT}"
    simulated = json.loads(fogshare("simulate", *arguments, PYTHONPATH=path).stdout)
    assert simulated["average_request"] == [[1, 1], [1, 1]]
    [row] = json.loads(fogshare("compare", *arguments, PYTHONPATH=path).stdout)["results"]
    assert row["measures"]["shortfall"]["mean"] == pytest.approx(simulated["shortfall"])


@pytest.mark.parametrize(
    ("code", "doing", "line", "ending"),
    [
        (source(ask="1 / (3 - round)"), "round 3: ask", 9, "division by zero"),
        (source(tell="1 / (2 - feedback.round)"), "round 2: tell", 13, "division by zero"),
        (source(ask="sys.exit(0)"), "round 1: ask", 9, "SystemExit: 0"),
        (source(extra="def start(self): {}['x']"), "starting", 15, "KeyError: 'x'"),
        ("import no_such_thing", "importing my.py", 1, "No module named 'no_such_thing'"),
        ("\ndef broken(:", "importing my.py", 2, "invalid syntax"),
        (
            source().replace("0.25\n", "0.25\n        def model_post_init(self, _): {}['x']\n"),
            "checking the settings",
            7,
            "KeyError: 'x'",
        ),
    ],
)
def test_an_exception_comes_with_only_the_users_frames(folder, code, doing, line, ending):
    message = fault(folder, code)
    assert doing in message
    assert re.findall(r'File "(.*)", line (\d+)', message) == [(str(folder / "my.py"), str(line))]
    assert message.endswith(ending)


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ("[0.5, 1.5]", "request[1] (task 't2') should be a finite number from 0 to 1, not 1.5"),
        ("[float('nan'), 0]", "not nan"),
        ("[0.5]", "list of 2 numbers"),
        ("None", "not None"),
        ("0.5", "not 0.5"),
        ("['0.5', '0.5']", "not '0.5'"),
        ("[[0.5], 0.5]", "not [0.5]"),
        ("[0.5, '0.5']", "request[1]"),
    ],
)
def test_a_bad_request_comes_with_its_round(folder, answer, complaint):
    message = fault(folder, source(ask=f"if round == 4: return {answer}"))
    assert "in round 4" in message
    assert complaint in message


@pytest.mark.parametrize(
    ("code", "complaint"),
    [
        ("class Mine: pass", "subclass of fogshare.Strategy"),
        (source().replace("def tell", "def told"), "should define tell"),
        (source().replace("Mine", "Mina"), "did you mean 'Mina'"),
        (source().replace("(fogshare.Settings)", ""), "subclass of fogshare.Settings"),
        (source(extra="def __init__(self): pass"), "`start(self)`"),
        (source(extra="def start(self): self.notes = {'a': 1}"), "keyed by round"),
    ],
)
def test_a_slip_in_the_class_is_named(folder, code, complaint):
    assert complaint in fault(folder, code, (InputError, StrategyError))


@pytest.mark.parametrize(
    ("name", "complaint"),
    [
        ("my.py", "name the class too"),
        ("absent.py:Mine", "no strategy file"),
        ("~nobody-at-all/my.py:Mine", "no strategy file"),
        ("absent.module:Mine", "no module 'absent.module'"),
        (":Mine", "should be a module's name"),
    ],
)
def test_a_slip_in_the_name_is_named(name, complaint):
    with pytest.raises(InputError, match=complaint):
        find_strategy(name)


def test_a_name_from_the_network_loads_no_code(folder):
    (folder / "my.py").write_text("open('loaded', 'w').close()")
    with pytest.raises(InputError, match="never loaded"):
        find_strategy("my.py:Mine", trusted=False)
    assert not (folder / "loaded").exists()


def test_the_command_prints_the_users_traceback_and_none_of_ours(folder):
    (folder / "my.py").write_text(source(ask="1 / (3 - round)"))
    error = fogshare("simulate", "game1", "--strategy", "my.py:Mine", expect=1).stderr
    assert "in round 3" in error
    assert re.findall(r'File "(.*)"', error) == [str(folder / "my.py")]
