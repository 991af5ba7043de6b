"""What seeds mean, as data. Changing a case here would cut it off from what a release recorded."""

import json
import tempfile
from pathlib import Path

import numpy as np
import yaml
from typer.testing import CliRunner

import fogshare
from fogshare.cli import build_app
from shared.seeds import Draws, derive_seed

STRATEGIES = [
    "bgam",
    "bgd",
    "br",
    "constant",
    "gp",
    "lb",
    "lbwi",
    "llr",
    "mirror",
    "posterior",
    "random",
    "residual",
    "ucb",
]
JOB_STRATEGIES = ["budget", "weighted", "bgam", "constant", "residual", "ucb"]
ROUNDS_KEPT = [1, 2, 3, 10, 40, 99, 150]
NODES = [
    {"rho": [0.9, 0.5, 0.7], "epsilon": [0.1, 0.03, 0.01], "kappa": [0.1, 0.8, 0.3]},
    {"rho": [0.6, 0.85, 0.4], "epsilon": [0.05, 0.2, 0.02], "kappa": [0.75, 0.05, 0.2]},
    {"rho": [0.3, 0.6, 0.95], "epsilon": [0.01, 0.02, 0.04], "kappa": [0.2, 0.3, 0.15]},
]
GAMES = {
    "plain": {"nodes": NODES, "seed": 3},
    "every condition": {
        "nodes": [
            NODES[0] | {"capacity": 0.6, "first_round": 2},
            NODES[1] | {"capacity": 1.1, "first_round": 2},
            NODES[2] | {"strategy": "random", "last_round": 120},
        ],
        "seed": 2**53 - 1,
        "noise": 0.05,
        "barrier": 0.05,
        "reward": "logarithmic",
        "feedback": {"loss": 0.2, "delay": 3},
        "changes": [{"round": 60, "node": "fn1", "kappa": [0.6, 0.1, 0.3]}],
    },
}
DEVICES = [
    {"seconds": [0.03, 0.16], "watts": {"idle": 2, "busy": 5}},
    {"seconds": [0.004, 0.026], "kappa": [0.05, 0.2]},
    {"seconds": [0.012, 0.02]},
]
JOB_GAMES = {
    "jobs": {"nodes": DEVICES, "seed": 5, "jobs": {"deadline": 0.5, "arrivals": [70, 20]}},
    "jobs under every condition": {
        "nodes": [
            DEVICES[0] | {"capacity": 0.6, "link": {"delay": 0.02, "jitter": 0.005}},
            DEVICES[1] | {"first_round": 4, "link": {"bandwidth": 200_000}},
            DEVICES[2] | {"strategy": "random", "last_round": 120},
        ],
        "seed": 2**53 - 1,
        "barrier": 0.05,
        "jobs": {"deadline": 0.4, "arrivals": [90, [0, 10, 45]], "spread": 0.6, "penalty": 2},
        "feedback": {"loss": 0.2, "delay": 3},
        "changes": [{"round": 60, "node": "fn2", "seconds": [0.008, 0.052]}],
    },
}
EXPERIMENT = {
    "version": 1,
    "name": "every field",
    "scenarios": [
        {"file": "game1", "label": "mixed", "strategy": "random", "seats": ["fn1"]},
        {"generate": {"seed": 7, "nodes": 3, "tasks": 2, "cost": 0.5, "barrier": 0, "noise": 0}},
    ],
    "strategies": [{"name": "bgam", "label": "ours", "nu": [0.03, 0.1]}],
    "seeds": [4, 9],
    "rounds": 40,
    "noise": 0.02,
    "at": [20],
    "recent": 10,
    "measures": ["shortfall"],
}


def command(*arguments):
    done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def derived_seeds():
    return {
        f"{game} {purpose} {node}": derive_seed(game, purpose, node)
        for game, node in ((0, 0), (1, 1), (2**53 - 1, 9999))
        for purpose in ("seat", "noise", "loss", "generator", "episode")
    }


def draws(kind):
    """Indices on both sides of each kind's first block, for a seed alone and for a batch."""
    sources = {"alone": Draws(7, 3, kind), "batch": Draws(np.array([1, 2**48 - 1]), 2, kind, 5)}
    indices = (0, 1, 681, 682, 1024, 2730, 4096, 10**9)
    return {name: [source[t].tolist() for t in indices] for name, source in sources.items()}


def generated(options):
    return yaml.safe_load(command("generate", *options.split()))


def preset(name):
    fields = fogshare.load_scenario(name).model_dump()
    nodes = [
        {key: node[key] for key in (*NODES[0], "name", "strategy")} for node in fields["nodes"]
    ]
    return {key: fields[key] for key in ("rounds", "seed", "noise", "tasks")} | {"nodes": nodes}


def job_preset(name):
    return fogshare.load_scenario(name).model_dump(mode="json")


def played(strategy, game):
    """Seats that name no strategy play this one. Learners carry any change on to later rounds."""
    fields = (GAMES | JOB_GAMES)[game]
    nodes = [{"strategy": strategy} | node for node in fields["nodes"]]
    result = fogshare.simulate(fields | {"nodes": nodes}, rounds=150, keep_history=True)
    rows, history = np.array(ROUNDS_KEPT) - 1, result.history
    measures = {"relative_regret", "shortfall", "nash_gap", "regret", "hindsight_regret"}
    measures |= {"offered", "on_time", "work", "latency_median", "busy", "joules"}
    return {
        "request": history.request[rows].tolist(),
        "sum of requests": history.request.sum(0).tolist(),
        "last allocation": history.allocation[-1].tolist(),
        "sum of utilities": history.utility.sum(0).tolist(),
    } | result.measures.model_dump(include=measures)


def played_on_networks(strategy):
    """The preset, and a generated network of many nodes near its limit."""
    games = {"devices": "devices", "generated": generated("--seed 7 --load 0.95")}
    return {
        name: fogshare.simulate(game, strategy=strategy, rounds=30).measures.model_dump(
            include={"on_time", "work", "average_request"}
        )
        for name, game in games.items()
    }


def episodes():
    """The second episode's seed follows from the first's."""
    from fogshare.rl import parallel_env

    env, rewards = parallel_env(GAMES["every condition"], agents=["fn2"], rounds=12), []
    for _ in range(2):
        env.reset()
        while env.agents:
            rewards.append(env.step({"fn2": [0.2, 0.5, 0.1]})[1]["fn2"])
    return rewards


def compared():
    with tempfile.TemporaryDirectory() as folder:
        (file := Path(folder, "experiment.json")).write_text(json.dumps(EXPERIMENT))
        printed = command("compare", file, "--workers", 1, "--out", folder, "--json")
    return json.loads(printed)["results"]


GENERATED = ("--seed 1", "--seed 104", "--seed 7 --nodes 3 --tasks 2 --cost 40 --barrier 0.25")
# These involve no function that a processor may round in its own way.
EXACT = {
    "derive_seed": (derived_seeds,),
    **{f"Draws {kind}": (draws, kind) for kind in ("uniform", "sign")},
    **{f"generate {options}": (generated, options) for options in GENERATED},
    **{f"preset {name}": (preset, name) for name in ("game1", "game2-k5", "game2-k10", "demo")},
    "preset lesson": (preset, "lesson"),
    **{f"preset {name}": (job_preset, name) for name in ("devices", "own-jobs")},
}
ROUNDED = {
    "Draws normal": (draws, "normal"),
    **{f"{name}, {game}": (played, name, game) for name in STRATEGIES for game in GAMES},
    **{f"{name}, {game}": (played, name, game) for name in JOB_STRATEGIES for game in JOB_GAMES},
    **{f"{name}, networks": (played_on_networks, name) for name in ("budget", "weighted")},
    "generate --seed 7 --load 0.95": (generated, "--seed 7 --load 0.95"),
    "episodes": (episodes,),
    "compare": (compared,),
}


def value_of(case):
    function, *arguments = (EXACT | ROUNDED)[case]
    return function(*arguments)
