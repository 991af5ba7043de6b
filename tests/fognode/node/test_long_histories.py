"""How much of a seat's past a restarted node goes through before it plays."""

import pytest

SEAT = {"strategy": "random", "rho": [0.9], "epsilon": [0.01], "kappa": [0.1]}
GAMES = {
    "formula": {"nodes": [SEAT]},
    "jobs": {"nodes": [{"strategy": "random"}], "jobs": {"deadline": 600}, "round_interval": 0},
}


@pytest.mark.parametrize(
    ("kind", "played", "options", "is_replayed"),
    [
        ("jobs", 200, [], True),
        ("jobs", 201, [], False),
        ("jobs", 201, ["--replay=201"], True),
        ("formula", 201, [], True),
        ("formula", 3, ["--replay=2"], False),
    ],
)
@pytest.mark.slow
def test_only_a_jobs_game_has_a_bound_by_default(
    shared_coordinator, kind, played, options, is_replayed
):
    """A second seat stops the game until it is taken."""
    coordinator, [seat] = shared_coordinator, GAMES[kind]["nodes"]
    nodes = [seat, seat | {"first_round": played + 1}]
    game = coordinator.create(GAMES[kind], nodes=nodes, rounds=played + 1, round_timeout=None)
    first = coordinator.node("--game", game, "--name=fn1")
    coordinator.await_round(game, played)
    first.terminate()
    assert first.wait(60) == 0
    again = coordinator.node("--game", game, "--name=fn1", "--name=fn2", *options, log=game)
    assert again.wait(120) == 0
    said = coordinator.log(game)
    assert ("replayed its history" in said, "(--replay)" in said) == (is_replayed, not is_replayed)
