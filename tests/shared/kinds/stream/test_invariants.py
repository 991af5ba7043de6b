"""What holds of any stream, on random games with every feature and every fault."""

import random

import numpy as np
import pytest

import fogshare
from shared.export.formats import saving, write_history
from shared.scenario.dispatcher_names import BUILT_IN_DISPATCHERS

ROUNDS = 8


def random_game(seed):
    rng = random.Random(seed)

    def maybe(name, value, chance=0.4):
        return {name: value} if rng.random() < chance else {}

    def times():
        return [rng.choice([None, 0, *[rng.uniform(0.02, 0.5)] * 5]) for _ in range(2)]

    def node():
        crashes = [{"at": rng.uniform(0, 3), "seconds": 1}, {"at": 5} | maybe("seconds", 0.5, 0.7)]
        faults = maybe("fail", 0.4) | maybe("hang", 0.3) | maybe("crashes", crashes)
        link = {"delay": rng.uniform(0, 0.3), "jitter": rng.choice([0, 0.05])}
        stay = maybe("first_round", 3, 0.2) | maybe("last_round", 5, 0.3)
        fields = {"seconds": times(), "slots": rng.randint(1, 3)}
        return fields | maybe("faults", faults) | maybe("link", link) | stay

    stream = {"rate": [rng.uniform(2, 30), [0, 25]], "origin": ["fn1", "fn2"]}
    stream |= maybe("deadline", [0.4, rng.choice([None, 1.5])], 0.7) | maybe("timeout", 0.35)
    stream |= maybe("overdue", "finish") | maybe("attempts", 1) | maybe("spread", 0)
    changes = [{"round": rng.randint(2, 7), "node": f"fn{k}", "seconds": times()} for k in (2, 3)]
    nodes = [{"seconds": [0.1, 0.2]}, node(), node(), node()]
    return {"rounds": ROUNDS, "seed": seed, "stream": stream, "nodes": nodes, "changes": changes}


@pytest.mark.parametrize("dispatcher", [*BUILT_IN_DISPATCHERS, *["shares"] * 3])
def test_every_job_ends_once_and_the_log_agrees_with_the_rounds(dispatcher, request, tmp_path):
    first = 8 * request.node.callspec.indices["dispatcher"]
    for seed in range(first, first + 8):
        result = fogshare.simulate(random_game(seed), dispatcher=dispatcher, keep_history=True)
        game, jobs, measures = result.scenario, result.jobs, result.measures
        assert jobs.id.tolist() == list(range(1, measures.offered + 1)), seed
        for status in ("on_time", "late", "dropped", "failed"):
            assert getattr(measures, status) == pytest.approx((jobs.status == status).mean())
        in_round = np.minimum(jobs.ended // 1, ROUNDS - 1).astype(int)
        assert result.history.jobs.offered.sum(1).tolist() == [*np.bincount(in_round, None, ROUNDS)]
        assert measures.latency_mean == pytest.approx(jobs.latency.mean())
        assert measures.queued == 0 and jobs.attempts.max() <= game.stream.attempts

        due = jobs.arrived + jobs.deadline.fillna(np.inf)
        assert (jobs.ended >= jobs.arrived).all()
        assert (jobs.ended <= due)[jobs.status == "on_time"].all()
        assert (jobs.ended > due)[jobs.status == "late"].all()
        assert game.stream.overdue == "finish" or (jobs.ended <= due).all()
        for node in game.nodes:
            ran = jobs[(jobs.node == node.name) & jobs.started.notna()]
            stopped = ran.started + ran.seconds - 1e-9
            assert ((ran.started >= ran.arrived) & (stopped <= ran.ended)).all(), seed
            assert ran.started.between(node.first_round - 1, node.last_round or np.inf).all(), seed
            at_once = [
                ((ran.started <= time) & (stopped > time)).sum() for time in ran.started[::5]
            ]
            assert max(at_once, default=0) <= node.slots, seed
            for crash in node.faults.crashes if node.faults else ():
                back = crash.at + (crash.seconds or np.inf)
                assert not ((stopped > crash.at) & (ran.started < back)).any(), seed

        with saving(path := tmp_path / "run.npz") as file:
            write_history(file, "npz", game, [result.history])
        assert fogshare.load_run(path).measures == measures
