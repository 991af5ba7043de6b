"""Writes a class's entries, and holds tournaments on them."""

import json
import math

from shared.scenario.presets import PRESETS
from tests.fogshare.cli import in_process

QUIET_GAME = {"preset": "game1", "noise": 0, "rounds": 4}
# The lines of an entry on which each of its parts stands.
TOP, START, ASK, TELL = 4, 8, 10, 13


def entry(request="0.3", top="", member="", start="pass", ask="pass", tell="pass"):
    return f"""import ctypes, os, random, subprocess, sys, time
import numpy as np
import fogshare
{top}
class Mine(fogshare.Strategy):
    {member}
    def start(self):
        {start}
    def ask(self, round):
        {ask}
        return [{request}] * self.seat.tasks
    def tell(self, feedback):
        {tell}
"""


def write_class(folder, entries):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in entries.items():
        (folder / f"{name}.py").write_text(text, encoding="utf-8")
    return folder


def hold(folder, entries, scenario=QUIET_GAME, *options, seeds=1, workers=1):
    """The JSON of a tournament, with its standings by name. Its files go to `folder / "out"`."""
    write_class(folder / "class", entries)
    (file := folder / "game.json").write_text(json.dumps(scenario))
    flags = ["--entries=class", "--out=out", f"--seeds={seeds}", f"--workers={workers}", "--json"]
    results = json.loads(
        in_process.fogshare("tournament", file, *flags, *options, cwd=folder).stdout
    )
    return results | {"standings": {each["name"]: each for each in results["standings"]}}


def utility(seat, own, rival, toll=0):
    """The paper's formula for a seat of Game I, if each node asks the same of both tasks."""
    node, total = PRESETS["game1"]["nodes"][seat], own + rival
    return sum(
        rho * (1 - math.exp(-own / total / rho)) + epsilon * total - (kappa + toll) * own
        for rho, epsilon, kappa in zip(node["rho"], node["epsilon"], node["kappa"], strict=True)
    )
