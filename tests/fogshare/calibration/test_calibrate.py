"""A twin is held to the parameters that made its run."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import fogshare as api
from fogshare.cli import build_app
from shared.export.formats import write_history
from shared.kinds.jobs.bound import at_load
from shared.scenario.presets import PRESETS
from tests.support.commands import ROOT, fogshare
from tests.support.failed_jobs import with_failures
from tests.support.jobs import job_seats, outputs, submit

DEVICES = PRESETS["devices"]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def calibrate(*arguments):
    build_app()(["calibrate", *arguments, "--out=twin.yaml"], standalone_mode=False)
    return api.load_scenario("twin.yaml"), Path("twin.yaml").read_text()


def twin_of(game, rounds=None, saved_as=None, format="npz"):
    """`saved_as` stands for the scenario in the file, so that no value can be copied from it."""
    result = api.simulate(game, keep_history=True)
    history = result.history.between(1, rounds or result.scenario.rounds)
    with Path(f"run.{format}").open("wb") as file:
        write_history(file, format, api.load_scenario(saved_as or game), [history])
    return calibrate(f"run.{format}")


def on_real_work(game):
    jobs = {"deadline": game.jobs.deadline, "arrivals": game.jobs.arrivals}
    jobs["workload"] = ["graph"] * len(game.tasks)
    nodes = [{"name": name, "strategy": "external"} for name in game.names]
    return game.override(jobs=jobs, nodes=nodes)


@pytest.mark.parametrize("load", [0.5, 1.4])
@pytest.mark.parametrize("spread", [0.05, 0.3])
def test_it_finds_times_spread_and_links_even_where_jobs_are_cut_off(load, spread):
    nodes = [
        *DEVICES["nodes"][2:5],
        DEVICES["nodes"][5] | {"link": {"delay": 0.03, "jitter": 0.004}},
    ]
    fields = {"nodes": nodes, "jobs": DEVICES["jobs"] | {"spread": spread}, "strategy": "random"}
    game = at_load(api.load_scenario(DEVICES | fields | {"rounds": 150}), load)
    twin, text = twin_of(game, saved_as=on_real_work(game))
    for found, node in zip(twin.nodes, game.nodes, strict=True):
        assert found.seconds == pytest.approx(node.seconds, rel=0.05)
        assert found.strategy.name == "budget"
    assert twin.jobs.spread == pytest.approx(spread, abs=0.025)
    assert twin.nodes[3].link.delay == pytest.approx(0.03, rel=0.03)
    assert twin.nodes[3].link.jitter == pytest.approx(0.004, rel=0.25)
    assert (twin.jobs.arrivals, twin.jobs.workload) == (game.jobs.arrivals, ["sleep"] * 3)
    assert "rests on only" not in text
    for strategy in ("constant", "weighted"):
        real, predicted = (
            api.simulate(each, strategy=strategy, rounds=40) for each in (game, twin)
        )
        assert predicted.measures.on_time == pytest.approx(real.measures.on_time, abs=0.015)


def test_all_else_is_kept_and_each_change_of_speed_is_measured_apart():
    link = {"delay": 0.02, "jitter": 0, "bandwidth": 1e5}
    nodes = [
        {"name": "a", "seconds": [0.01], "kappa": [0.2], "strategy": "bgam", "link": link},
        {"name": "1e3", "seconds": [0.02], "strategy": {"name": "constant", "request": 0.4}},
        {"seconds": [0.5], "first_round": 90, "capacity": 0.5, "watts": {"idle": 1, "busy": 2}},
        {"name": "guest", "strategy": "external", "optional": True},
    ]
    changes = [
        {"round": 41, "node": "a", "seconds": [0.015]},
        {"round": 50, "node": "a", "kappa": [0.3]},
        {"round": 95, "node": "a", "seconds": [0.1]},
    ]
    fields = {"rounds": 99, "seed": 4, "barrier": 0.1, "round_interval": 0, "round_timeout": None}
    fields |= {"feedback": {"delay": 1}, "nodes": nodes, "changes": changes}
    jobs = {"deadline": 2, "arrivals": [[70, 90]], "penalty": 3, "spread": 0}
    game = api.load_scenario(fields | {"jobs": jobs})
    twin, text = twin_of(game, rounds=80, format="csv")
    assert twin.nodes[0].link.delay == pytest.approx(0.02, abs=0.001)
    twin.nodes[0].link.delay, twin.nodes[0].link.jitter = 0.02, 0
    assert twin.model_dump() == game.model_dump() | {"name": "game-twin"}
    for doubt in ("fn3, t1: not measured", "a from 95, t1: not measured", "guest: never played"):
        assert doubt in text
    assert "a from 41" not in text


def test_it_says_which_estimates_rest_on_too_little(capsys):
    nodes = [
        {"seconds": [0.001, 0.004], "link": {"delay": 0.01}, "strategy": "constant"},
        {"seconds": [0.003, 0.012], "strategy": {"name": "constant", "request": 0.02}},
    ]
    jobs = {"deadline": 5, "arrivals": [[300], [1]], "spread": 0}
    game = api.load_scenario({"rounds": 2, "jobs": jobs, "nodes": nodes})
    twin, text = twin_of(game, saved_as=on_real_work(game))
    assert twin.nodes[1].seconds == pytest.approx([0.003, 0.012], rel=0.05)
    said = capsys.readouterr().err
    for doubt in (
        "spread: rests on only 4 rounds",
        "fn1, t2: rests on only 2 of 30 jobs",
        "fn1, link: rests on only 2 rounds",
        "fn2, t2: not measured, so it is guessed",
    ):
        assert doubt in text and doubt in said
    assert "fn1, t1" not in text


def test_a_job_that_never_ended_does_not_fit_in_the_twin_either():
    jobs = {"deadline": 1, "arrivals": [[9]]}
    game = api.load_scenario({"rounds": 5, "jobs": jobs, "nodes": [{"seconds": [30]}]})
    twin, text = twin_of(game, saved_as=on_real_work(game))
    assert twin.nodes[0].seconds[0] > 1 and "rests on only 0 of 30 jobs" in text


def test_a_live_game_of_submitted_jobs_gives_their_counts_and_times(shared_coordinator):
    game, seat = job_seats(shared_coordinator, nodes=[{}])
    live = ["--url", shared_coordinator.url, "--game", game]
    with pytest.raises(api.InputError, match="nothing to calibrate on"):
        calibrate(*live)
    for round, count in enumerate([3, 5], 1):
        submit(shared_coordinator, game, *range(count))
        seat.report(round, outputs(seat.jobs_in(round), seconds=0.125), elapsed=0)
    twin, _ = calibrate(*live)
    assert (twin.rounds, twin.jobs.arrivals, twin.jobs.spread) == (2, [[3, 5], [0, 0]], 0)
    assert twin.nodes[0].seconds[0] == 0.125 and twin.nodes[0].link.delay > 0
    assert api.simulate(twin).measures.work == [[8, 0]]


@pytest.mark.parametrize("load", [0.5, 1.4])
def test_failed_jobs_do_not_lengthen_the_others(load):
    fields = {"nodes": DEVICES["nodes"][2:], "strategy": "random", "rounds": 100}
    game, history = with_failures(at_load(api.load_scenario(DEVICES | fields), load), chance=0.5)
    with Path("run.npz").open("wb") as file:
        write_history(file, "npz", on_real_work(game), [history], version=5)
    twin, text = calibrate("run.npz")
    for found, node in zip(twin.nodes, game.nodes, strict=True):
        assert found.seconds == pytest.approx(node.seconds, rel=0.05)
    assert twin.jobs.spread == pytest.approx(game.jobs.spread, abs=0.025)
    assert f"{game.names[0]}, {game.tasks[0]}: {history.jobs.failed[:, 0, 0].sum():,} of " in text


def test_jobs_that_only_failed_measure_no_time(shared_coordinator):
    game, seat = job_seats(shared_coordinator, nodes=[{}])
    live = ["--url", shared_coordinator.url, "--game", game]
    [id] = submit(shared_coordinator, game, 1)
    seat.jobs_in(1)
    seat.report(1, [{"id": id, "error": "no good", "seconds": 0.001}])
    with pytest.raises(api.InputError, match="jobs have only failed"):
        calibrate(*live)
    submit(shared_coordinator, game, 1, task="b")
    seat.report(2, outputs(seat.jobs_in(2), seconds=0.25))
    twin, text = calibrate(*live)
    assert twin.nodes[0].seconds == [0.25, 0.25]
    assert "fn1, a: 1 of 1 jobs failed" in text and "fn1, a: not measured" in text


def test_an_export_without_round_trips_calibrates_but_for_its_links():
    twin, text = calibrate(str(ROOT / "tests/project/formats/jobs-history-2.npz"))
    assert twin.nodes[0].seconds[0] == 0.25 and "link: not measured" in text


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        (["formula.npz"], "measures nothing"),
        (["none.npz"], "cannot read none.npz"),
        (["formula.npz", "--out=twin.json"], "should end in .yaml"),
        ([], "give either a saved run"),
    ],
)
def test_bad_input_is_refused_and_writes_nothing(tmp_path, arguments, said):
    shutil.copy(ROOT / "tests/project/formats/history-1.npz", "formula.npz")
    with pytest.raises(api.InputError, match=said):
        build_app()(["calibrate", "--out=twin.yaml", *arguments], standalone_mode=False)
    assert [path.name for path in tmp_path.iterdir()] == ["formula.npz"]


@pytest.mark.slow
def test_real_nodes_are_measured_with_their_links():
    """Sleeping and a link can only take longer than they are asked to."""
    Path("game.yaml").write_text(
        "{rounds: 12, round_interval: 0, strategy: constant, jobs: {deadline: 60, arrivals: [[10]],"
        " spread: 0}, nodes: [{seconds: [0.02]}, {seconds: [0.06], link: {delay: 0.1}}]}"
    )
    fogshare("run", "game.yaml", "--out=run.parquet")
    Path("twin.yaml").write_text(fogshare("calibrate", "run.parquet").stdout)
    near, far = api.load_scenario("twin.yaml").nodes
    assert 0.02 <= near.seconds[0] < 0.06 <= far.seconds[0]
    assert 0 < near.link.delay < 0.1 <= far.link.delay
    assert np.isclose(api.simulate("twin.yaml").measures.on_time, 1)


@pytest.mark.parametrize("played", ["own code", "several in turn"])
def test_a_seat_whose_strategy_cannot_be_named_plays_budget(played):
    game = api.load_scenario("devices").override(rounds=3)
    twin, _ = twin_of(game, saved_as=game.override(strategy=played))
    assert {node.strategy.name for node in twin.nodes} == {"budget"}
