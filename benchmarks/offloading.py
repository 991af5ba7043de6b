"""The offloading benchmark of T-NATE, and a mesh of Topo4MEC.

    python -m benchmarks.offloading FOLDER

The folder has one for each network, with its `config.json` and `testset.csv`. docs/offloading.md
says where they come from. Nothing is random here, so one run is the result.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import fogshare
from fogshare.importing.files import import_game
from fogshare.importing.options import ImportOptions
from shared.errors import FogshareError

SCORED, MESH = ("pakistan-8", "pakistan-20", "synthetic-50"), "topo4mec-25"
RIVALS = {
    **{name: (name, "constant") for name in ("local", "round_robin", "fastest_idle")},
    "earliest_finish": ("earliest_finish", "constant"),
    "shares, constant": ("shares", "constant"),
    "shares, budget": ("shares", "budget"),
    "auction": ("auction", "constant"),
}
# From Garon, Yassa and Alouache, Sustainable Computing 51, 101392, 2026.
PUBLISHED = {"their MLP": (0.557, 0.588, 1.299), "their T-NATE": (0.436, 0.466, 0.581)}
_DROPPED, _LATENCY, _JOULES = 0.001889, 4.394, 260.5  # their greedy scheduler's, on pakistan-8


def score(measures: Any) -> float:
    parts = measures.dropped / _DROPPED, measures.latency_mean / _LATENCY
    return float(sum(parts) + measures.joules_per_job / _JOULES) / 3


def imported(folder: Path) -> fogshare.Scenario:
    """As `fogshare import config.json --arrivals testset.csv` writes it."""
    game = import_game([folder / "config.json"], ImportOptions(arrivals=[folder / "testset.csv"]))
    with TemporaryDirectory() as scratch:
        (file := Path(scratch, "network.yaml")).write_text(game.to_yaml(), encoding="utf-8")
        return fogshare.load_scenario(file)


def measured(game: fogshare.Scenario, rival: str) -> Any:
    dispatcher, strategy = RIVALS[rival]
    return fogshare.simulate(game, dispatcher=dispatcher, strategy=strategy).measures


def main(data: Path) -> None:
    games = {name: imported(data / name) for name in (*SCORED, MESH)}
    with ProcessPoolExecutor() as pool:
        for at, (name, game) in enumerate(games.items()):
            print(
                f"{name:<20}on time   dropped   latency    joules" + "     score" * (name != MESH)
            )
            for rival, each in zip(RIVALS, pool.map(partial(measured, game), RIVALS), strict=True):
                shares = f"{each.on_time:9.3%}{each.dropped:10.3%}"
                costs = f"{each.latency_mean:10.3f}{each.joules_per_job:10.1f}"
                print(f"  {rival:<16}{shares}{costs}" + f"{score(each):10.3f}" * (name != MESH))
            for theirs, scores in PUBLISHED.items() if name != MESH else ():
                print(f"  {theirs + ', as published':<55}{scores[at]:10.3f}", flush=True)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit("give the folder of the data: python -m benchmarks.offloading FOLDER")
    try:
        main(Path(sys.argv[1]))
    except FogshareError as error:
        sys.exit(f"error: {error}")
