"""An upgrade in the middle of a game: a release's own processes, from git, meet today's."""

import numpy as np
import pytest

import fogshare
from tests.release.code import released_code
from tests.release.record import RELEASES
from tests.release.seeded import NODES
from tests.release.test_seeded import ROUNDING
from tests.support.coordinator import running_coordinator

STRATEGIES = ("bgam", "lbwi", "posterior", "gp", "llr", "llr")
SCENARIO = {
    "rounds": 80,
    "round_timeout": None,
    "feedback": {"loss": 0.1, "delay": 2},
    "nodes": [
        *(NODES[k % 3] | {"strategy": name} for k, name in enumerate(STRATEGIES)),
        NODES[0] | {"name": "late", "strategy": "residual", "capacity": 0.5, "first_round": 31},
    ],
}


@pytest.fixture(scope="module", params=RELEASES)
def released(request, tmp_path_factory):
    """The variables under which a process runs the release's code."""
    return released_code(request.param, tmp_path_factory.mktemp("released"))


@pytest.mark.slow
def test_its_nodes_finish_on_todays_coordinator_a_game_that_its_own_began(
    released, transport, tmp_path
):
    with running_coordinator(tmp_path, "--lease", 2, **released) as coordinator:
        game = coordinator.create(SCENARIO)

        def node(*names):
            seats = [f"--name={name}" for name in names]
            return coordinator.node("--game", game, "--transport", transport, *seats, **released)

        staying, leaving = node("fn1", "fn2", "fn4", "fn5"), node("fn3")
        coordinator.await_round(game, 30)  # and no further, since nobody has the seat `late`
        coordinator.kill()
        coordinator.variables = {}
        coordinator.start()
        assert coordinator.get(game)["rounds_closed"] == 30

        # One node goes on with its old token. Another joins anew, and replays the old rounds.
        leaving.terminate()
        assert leaving.wait(60) == 0
        assert [each.wait(120) for each in (node("fn3", "late"), staying)] == [0, 0]
        assert "fn3: replayed its history up to round 31" in coordinator.log("node")
        assert_played_as_simulated(coordinator.arrays(game))


@pytest.mark.slow
@pytest.mark.parametrize("released", ["30d2182"], indirect=True)
def test_todays_node_joins_singly_where_the_coordinator_has_no_route_for_many_seats(
    released, tmp_path
):
    with running_coordinator(tmp_path, **released) as coordinator:
        game = coordinator.create(SCENARIO)
        assert coordinator.http.post(f"/v1/games/{game}/seats", json={}).status_code == 404
        seats = [f"--name={name}" for name in fogshare.load_scenario(SCENARIO).names]
        assert coordinator.node("--game", game, *seats).wait(120) == 0
        assert_played_as_simulated(coordinator.arrays(game))


@pytest.mark.slow
def test_its_nodes_play_a_game_with_prices(released, transport, tmp_path):
    nodes = [*SCENARIO["nodes"], NODES[1] | {"strategy": "br"}]
    scenario = SCENARIO | {"mechanism": "marginal", "nodes": nodes}
    with running_coordinator(tmp_path) as coordinator:
        game = coordinator.create(scenario)
        seats = [f"--name={name}" for name in fogshare.load_scenario(scenario).names]
        node = coordinator.node("--game", game, "--transport", transport, *seats, **released)
        assert node.wait(120) == 0
        assert coordinator.arrays(game)["payment"].max() > 0.01
        assert_played_as_simulated(coordinator.arrays(game), scenario)


def assert_played_as_simulated(arrays, scenario=SCENARIO):
    expected = fogshare.simulate(scenario, keep_history=True).history
    np.testing.assert_array_equal(arrays["played"], expected.played)
    for name in ("request", "allocation", "utility"):
        np.testing.assert_allclose(arrays[name], getattr(expected, name), ROUNDING, ROUNDING)
