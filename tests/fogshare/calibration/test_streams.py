"""A stream's twin is held to the parameters that made its job log."""

from pathlib import Path

import numpy as np
import pytest

import fogshare as api
from fogshare.cli import build_app
from tests.fogshare.calibration.test_calibrate import calibrate, folder  # noqa: F401
from tests.support.jobs import submit
from tests.support.work import done, work_seats

GAME = """
name: made
rounds: 60
tasks: [=fast, slow]
stream: {rate: [80, 15], deadline: [0.08, 1], spread: 0.4, dispatcher: round_robin}
nodes:
  - {name: near, seconds: [0.01, 0.05], slots: 3, strategy: bgam}
  - {name: far, seconds: [0.04, null], slots: 4, link: {delay: 0.015}}
changes:
  - {round: 31, node: near, seconds: [0.02, 0.05]}
"""


def simulate(game=GAME):
    Path("game.yaml").write_text(game)
    saving = ["--out=run.npz", "--job-log=jobs.csv"]
    build_app()(["simulate", "game.yaml", *saving], standalone_mode=False)


def test_it_finds_the_times_though_the_longest_jobs_were_cut_off():
    simulate()
    twin, text = calibrate("run.npz", "--job-log=jobs.csv")
    near, far = twin.nodes
    assert near.seconds == pytest.approx([0.01, 0.05], rel=0.05)
    assert twin.changes[0].seconds == pytest.approx([0.02, 0.05], rel=0.05)
    assert (far.seconds[0], far.seconds[1]) == (pytest.approx(0.04, rel=0.03), None)
    log = api.simulate("game.yaml").jobs
    assert log.seconds[(log.node == "far") & (log.status == "on_time")].mean() < 0.036
    assert (near.link.delay, far.link.delay) == (0, pytest.approx(0.015))
    assert twin.stream.spread == pytest.approx(0.4, abs=0.03)
    assert (twin.stream.rate, twin.stream.dispatcher) == ([80, 15], "round_robin")
    assert (near.strategy.name, "Every figure rests on enough jobs" in text) == ("bgam", True)
    assert api.simulate(twin).measures.on_time == pytest.approx(
        np.mean(log.status == "on_time"), abs=0.02
    )


def test_a_log_alone_gives_its_arrivals_and_the_slots_that_were_used():
    simulate()
    twin, text = calibrate("jobs.csv")
    log = api.simulate("game.yaml").jobs
    assert (twin.tasks, twin.names) == (["=fast", "slow"], ["far", "near"])
    assert [node.slots for node in twin.nodes] == [4, 3]
    assert twin.stream.trace.time == pytest.approx(log.arrived.tolist(), abs=1e-6)
    assert twin.stream.trace.deadline == log.deadline.tolist()
    assert "far, slow: not measured, so it is guessed" in text
    assert api.simulate(twin).measures.offered == len(log)


def test_a_live_stream_of_submitted_jobs_gives_their_times(shared_coordinator):
    game, seat, _ = work_seats(shared_coordinator)
    for task, seconds in (("a", 1e-4), ("a", 3e-4), ("b", 4e-4)):
        submit(shared_coordinator, game, 1, task=task)
        seat.jobs([done(seat.ids()[0], seconds=seconds)])
    twin, text = calibrate(f"--url={shared_coordinator.url}", f"--game={game}")
    assert twin.nodes[0].seconds == pytest.approx([2e-4, 4e-4])
    assert (twin.stream.trace.task, "fn2: never played" in text) == (["a", "a", "b"], True)
    assert api.simulate(twin).measures.on_time == 1


@pytest.mark.parametrize(
    ("arguments", "right", "wrong", "said"),
    [
        (["run.npz"], "", "", "add --job-log"),
        (["run.npz", "--job-log=jobs.csv"], "near", "other", "the run has no node 'other'"),
        (["jobs.csv"], ",seconds,", ",secs,", "seconds"),
        (["jobs.csv"], "on_time", "ontime", "did you mean 'on_time'"),
        (["jobs.csv"], "on_time", "dropped", "no job has finished"),
        (["jobs.csv"], ",1\n", ",2\n", "needs a newer fogshare"),
        (["--job-log=none.csv"], "", "", "none.csv"),
    ],
)
def test_what_cannot_be_used_is_refused(arguments, right, wrong, said):
    simulate(GAME.replace("rounds: 60", "rounds: 1"))
    Path("jobs.csv").write_text(Path("jobs.csv").read_text().replace(right, wrong))
    with pytest.raises(api.InputError, match=said):
        calibrate(*arguments)
    assert not Path("twin.yaml").exists()


def test_a_twin_keeps_the_mechanism():
    simulate(GAME.replace("rounds: 60", "rounds: 35\nmechanism: {name: toll, price: 0.2}"))
    assert str(calibrate("run.npz", "--job-log=jobs.csv")[0].mechanism) == "toll(price=0.2)"
