"""Under any code page, output for programs keeps its names, and output for people is printed."""

import io
import json
import sys
from pathlib import Path

import pytest
import yaml

from fogshare.cli import build_app
from tests.support.commands import fogshare

NAMES = ["Küche", "東京", "🌫"]
FORMULA = {"rho": [0.5], "epsilon": [0.1], "kappa": [0.3]}
STRATEGY = '''\
import fogshare

class Named(fogshare.Strategy):
    """Küche, 東京 and 🌫."""
    def ask(self, round): return [0.5]
    def tell(self, feedback): pass
'''
ASCII_LOCALE = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
ONE_SEED = "--seeds=1", "--workers=1"


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    game = {"name": " ".join(NAMES), "rounds": 3}
    nodes = [{"name": name} | FORMULA for name in NAMES]
    Path("game.json").write_text(json.dumps(game | {"nodes": nodes}))
    game["nodes"] = [{"name": name, "seconds": [0.01]} for name in NAMES]
    Path("jobs.json").write_text(json.dumps(game | {"jobs": {"deadline": 1, "arrivals": [9]}}))
    Path("named.py").write_text(STRATEGY, encoding="utf-8")
    build_app()(["simulate", "jobs.json", "--out=run.csv"], standalone_mode=False)


@pytest.mark.parametrize("encoding", ["cp1252", "cp932", "utf-16", "utf-8"])
@pytest.mark.parametrize(
    "words",
    [
        ["simulate", "game.json", "--json"],
        ["solve", "game.json", "--json"],
        ["strategies", "named.py:Named", "--json"],
        ["compare", "jobs.json", *ONE_SEED, "--json"],
        ["report", "run.csv", "--json"],
        ["report", "run.csv", "--scenario"],
        ["calibrate", "run.csv"],
        ["generate"],
        ["schema"],
    ],
    ids=" ".join,
)
def test_data_is_utf_8_and_keeps_its_names(monkeypatch, words, encoding):
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(raw := io.BytesIO(), encoding, "replace"))
    build_app()(words, standalone_mode=False)
    parse = yaml.safe_load if words[0] in ("calibrate", "generate") else json.loads
    found = str(parse(raw.getvalue().decode()))
    assert all(name in found for name in (NAMES if len(words) > 1 else ["nodes"]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        ["simulate", "jobs.json", "--out=kept.csv"],
        ["compare", "game1", "jobs.json", "--seeds=2", "--workers=1", "--table=kept.md"],
        ["report", "run.csv", "--out=kept.html"],
        ["calibrate", "run.csv", "--out=kept.yaml"],
    ],
    ids=lambda words: words[0],
)
def test_an_ascii_locale_stops_no_command_and_spoils_no_file(words):
    fogshare(*words, **ASCII_LOCALE)
    assert NAMES[1] in next(Path().glob("kept.*")).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, arguments take any letter")
def test_a_name_that_the_locale_cannot_pass_to_a_node_is_refused_with_advice_that_works():
    assert "set PYTHONUTF8=1" in fogshare("run", "game.json", expect=1, **ASCII_LOCALE).stderr
    advised = ASCII_LOCALE | {"PYTHONUTF8": "1", "PYTHONIOENCODING": "ascii"}
    assert json.loads(fogshare("run", "game.json", "--json", **advised).stdout)["nodes"] == NAMES
