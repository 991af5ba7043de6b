import json
import os
import subprocess
import sys

from fognode.registry import built_in_names
from tests.fogshare.cli.in_process import fogshare
from tests.support import commands
from tests.support.plug_ins import install_plug_in

OWN = '''
from pydantic import Field
import fogshare

print("loading")

class Mine(fogshare.Strategy):
    """Asks for [bold]little.

    More words.
    """

    class Settings(fogshare.Settings):
        size: float = Field(gt=0, description="How little.")
        order: list[int] = Field(default_factory=lambda: [2, 1])

    def ask(self, round): ...
    def tell(self, feedback): ...
'''


def test_json_gives_what_each_sees_and_its_parameters():
    listed = json.loads(fogshare("strategies", "--json").stdout)["strategies"]
    by_name = {entry["name"]: entry for entry in listed}
    assert tuple(by_name) == built_in_names()
    assert by_name["gp"]["sees"] == "its parameters and the others' total"
    assert by_name["random"]["parameters"] == []
    assert {
        "name": "beta",
        "default": 0.9,
        "required": False,
        "range": ">= 0, < 1",
        "description": "Momentum.",
    } in by_name["bgam"]["parameters"]


def test_a_users_class_is_described_beside_a_built_in(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    shown = fogshare("strategies", "own.py:Mine", "lbwi", cwd=tmp_path).stdout
    for text in ("Asks for [bold]little.", "size (required)", "order = [2, 1]", "gamma = 0.05"):
        assert text in shown
    for text in ("More words", "loading", "Momentum"):
        assert text not in shown


def test_a_broken_plug_in_hides_no_other_strategy(tmp_path):
    install_plug_in(tmp_path, "fogshare.strategies", "rotten = no_such_module:X")
    done = commands.fogshare("strategies", PYTHONPATH=f"{tmp_path}{os.pathsep}{commands.ROOT}")
    assert "bgam" in done.stdout
    assert "rotten does not load" in done.stderr and "no_such_module" in done.stderr


def test_an_unknown_name_gets_a_suggestion():
    assert "did you mean 'lbwi'" in fogshare("strategies", "lbwii", expect=2).stderr


def test_the_bandit_strategies_load_no_scipy():
    code = (
        "import sys\n"
        "from fognode.strategies import bgam, bgd, gp, lb, lbwi, random\n"
        "sys.exit('scipy' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
