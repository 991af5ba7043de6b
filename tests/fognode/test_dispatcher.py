"""A user's own dispatcher: what it is shown, what it may answer, and its errors."""

import math

import numpy as np
import pytest

import fogshare
from tests.support.streams import asking, log_of, places, rows, traced


class Mine(fogshare.Dispatcher):
    def choose(self, job, nodes):
        return int(np.argmin(np.where(nodes.able, nodes.held / nodes.slots, np.inf)))


def answering(answer):
    class Fixed(fogshare.Dispatcher):
        def choose(self, job, nodes):
            return answer() if callable(answer) else answer

    return Fixed


def test_five_lines_play_as_the_built_in_one_does():
    own, built_in = (
        fogshare.simulate("street", dispatcher=each, rounds=3) for each in (Mine, "shortest_queue")
    )
    assert own.jobs.equals(built_in.jobs)


def test_it_is_shown_the_job_and_the_nodes_and_may_spoil_its_copies():
    seen = []

    class Looking(fogshare.Dispatcher):
        def choose(self, job, nodes):
            seen.append((job, {name: list(getattr(nodes, name)) for name in nodes.__slots__}))
            nodes.held[:] = nodes.seconds[:] = 0
            return np.int64(0)

    nodes = [asking(0.75, 2), asking(0.25, None, slots=3, link={"delay": 0.1})]
    trace = {"size": [1, 1, 3], "origin": ["a", "a", "b"]}
    log_of([0, 0, 0.5], nodes, Looking, trace=trace, stream={"deadline": 20})
    job, nodes = seen[-1]
    assert (job.id, job.task, job.arrived, job.deadline, job.remaining) == (3, 0, 0.5, 20, 20)
    assert (job.size, job.origin, job.attempts, job.bytes, job.work) == (3, "b", 0, 0, 0)
    assert nodes == {
        "names": ["a", "b"],
        "able": [True, False],
        "share": [0.75, 0.25],
        "slots": [1, 3],
        "held": [2, 0],
        "backlog": [3.5, 0],
        "seconds": [6, math.inf],
        "delay": [0, 0.2],
    }


def test_waiting_jobs_come_again_oldest_first_when_a_slot_is_free():
    asked = []

    class OneAtATime(fogshare.Dispatcher):
        def choose(self, job, nodes):
            asked.append(job.id)
            return None if nodes.held[0] else 0

    jobs = log_of([0, 0.1, 0.2], [0.3], OneAtATime)
    assert asked == [1, 2, 3, 2, 3, 3]
    assert rows(jobs, "started") == [(0,), (0.3,), (0.6,)]


def test_a_game_ends_although_it_never_sends_a_job():
    assert rows(log_of([0], [1], answering(None)), "status", "reason") == [
        ("dropped", "game ended")
    ]


def test_its_random_numbers_follow_the_seed():
    class Dice(fogshare.Dispatcher):
        def start(self):
            self.draws = iter(self.rng.integers(3, size=30))

        def choose(self, job, nodes):
            return next(self.draws)

    first, again, other = (places(log_of([0] * 30, [1] * 3, Dice, seed=s)) for s in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (3, "a node's index should be from 0 to 2, not 3"),
        (-1, "from 0 to 2, not -1"),
        (-2, "from 0 to 2, not -2"),
        (0.0, "should be a node's index, None or self.DROP, not 0.0"),
        (False, "not False"),
        ("a", "not 'a'"),
        (np.array([0, 1]), r"not array\(\[0, 1\]\)"),
        (1, r"node 1 \('b'\) cannot run task 't1'; choose one where nodes.able is true"),
        (2, r"node 2 \('c'\) is away"),
    ],
)
def test_a_bad_answer_is_named(answer, cause):
    nodes = [{"seconds": [1, 1]}, {"seconds": [None, 1]}, {"seconds": [1, 1], "first_round": 2}]
    with pytest.raises(fogshare.StrategyError, match=f"with job 1, at 0.5 s: bad answer.*{cause}"):
        log_of([0.5], nodes, answering(answer), trace={"task": ["t1"]}, rounds=2)


def test_an_exception_has_the_users_frames_and_none_of_ours():
    with pytest.raises(fogshare.StrategyError) as caught:
        log_of([0], [1], answering(lambda: 1 / 0))
    text = str(caught.value)
    assert "with job 1, at 0 s: choose failed" in text and text.endswith("division by zero")
    assert "test_dispatcher.py" in text and "dispatcher_loading" not in text


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("", "has no class 'Mine'"),
        ("class Mine: pass", "should be a subclass of fogshare.Dispatcher"),
        ("class Mine(fogshare.Dispatcher): pass", "should define choose"),
        ("class Mine(fogshare.Dispatcher):\n async def choose(*_): pass", "a plain method"),
        ("class Mine(fogshare.Dispatcher):\n def choose(self): pass", "takes 1 positional"),
        ("class Mine(fogshare.Dispatcher):\n choose = __init__ = lambda a, b: 0", "no arguments"),
        ("def (", "importing .* failed"),
    ],
)
def test_a_bad_file_is_named(tmp_path, source, cause):
    (file := tmp_path / "my.py").write_text(f"import fogshare\n{source}")
    with pytest.raises(fogshare.FogshareError, match=cause):
        log_of([0], [1], f"{file}:Mine")


def test_what_is_no_dispatcher_is_refused():
    for scenario, dispatcher, cause in (
        ("street", Mine(), "should be the class Mine, not an instance"),
        ("street", "none.py:Mine", "no dispatcher file none.py"),
        ("devices", "queue", "devices has no `stream` block"),
    ):
        with pytest.raises(fogshare.InputError, match=cause):
            fogshare.simulate(scenario, dispatcher=dispatcher)


def test_a_long_log_is_made_again_unless_the_game_does_not_repeat(monkeypatch):
    kept = fogshare.simulate_seeds("street", [4, 5], rounds=2)
    monkeypatch.setattr("fogshare.kept_jobs._MOST_KEPT", 10)
    for one, same in zip(kept, fogshare.simulate_seeds("street", [4, 5], rounds=2), strict=True):
        assert one.jobs.equals(same.jobs)
    answers = iter([0] * 20 + [1] * 40)
    game = traced([0] * 20, [1, 2], answering(lambda: next(answers)))
    with pytest.raises(fogshare.InputError, match=r"does not repeat.*keep_history=True"):
        _ = fogshare.simulate(game).jobs
    assert places(fogshare.simulate(game, keep_history=True).jobs) == "b" * 20
    assert fogshare.simulate("devices", rounds=1).jobs is None
