"""What every built-in strategy for formula games promises, under every condition."""

import numpy as np
import pytest

from fognode.player import Player
from fognode.registry import find_strategy
from fognode.strategy import Feedback, Seat
from fogshare.simulator import play
from shared.errors import InputError
from shared.history import History
from shared.model.parameters import Parameters
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario, StrategySpec
from tests.support.strategies import formula_strategies

pytestmark = pytest.mark.parametrize("name", formula_strategies())

ROUNDS, NODES, TASKS = 70, 3, 9  # NumPy sums eight numbers or more in another order
SEEDS = np.array([[11, 12, 13], [21, 22, 23]])
_rng = np.random.default_rng(0)
RHO, EPSILON, KAPPA = (
    _rng.uniform(*span, (NODES, TASKS)) for span in ((0.2, 1), (0, 0.1), (0.05, 0.6))
)
OTHERS = _rng.uniform(0, 2, (ROUNDS + 1, *SEEDS.shape, TASKS))
NOISE = _rng.normal(0, 0.05, OTHERS.shape)
LUCK = _rng.random(OTHERS.shape[:-1])
# Seats that earn on different scales give LBWI's tasks different numbers of intervals.
SCALE = np.array([[1.0, 30, 1], [1, 1, 1000]])[..., None]
CAPACITY = np.array([[0.4], [2.5], [9.0]])

EVERYTHING = {"loss": 0.3, "delay": 7, "capacity": CAPACITY, "skipped": range(30, 50, 3)}
CONDITIONS = {
    "plain": {},
    "loss": {"loss": 0.3},
    "delay": {"delay": 7},
    "capacity": {"capacity": CAPACITY},
    "skipped": {"skipped": {*range(1, 25), *range(40, 60)}},
    "everything": EVERYTHING,
}


def drive(name, part=(), *, seeds=SEEDS, loss=0, delay=0, capacity=None, skipped=(), first=1):
    """The requests of some of the seats, against rivals and luck that are fixed in advance."""
    nodes = part[1] if len(part) == 2 else slice(None)
    own = None if capacity is None else capacity[nodes]
    game = Parameters(RHO[nodes], EPSILON[nodes], KAPPA[nodes], capacity=own)
    if len(part) == 2:
        seat = Seat(TASKS, int(seeds[part]), first + ROUNDS - 1, first, own and own.item())
    else:
        seat = Seat(TASKS, seeds[part], first + ROUNDS - 1, first, own)
    player = Player(StrategySpec(name=name), seat, [f"t{m}" for m in range(TASKS)], delay)
    asked = {}
    for age in range(1, ROUNDS + 1):
        if age not in skipped:
            asked[age] = player.ask(first + age - 1)
        if (due := age - delay) not in asked:
            continue
        request, others, arrived = asked[due], OTHERS[due][part], LUCK[due][part] >= loss
        allocation = request / (request + others)
        utility = (game.utility(request, request + others) + NOISE[due][part]) * SCALE[part]
        feedback = Feedback(first + due - 1, request.copy(), allocation, utility)
        if player.sees is Sees.PARAMETERS:
            feedback.others, feedback.parameters = others.copy(), game
        if arrived.ndim:
            feedback.arrived = arrived
            allocation[~arrived] = utility[~arrived] = 0
        if arrived.any():
            player.tell(feedback)
    return np.array(list(asked.values()))


def learns(name):
    return find_strategy(name).sees is not Sees.NOTHING


def simulated(name, seeds, nodes=None, **fields):
    game = {"nodes": nodes} if nodes else {"preset": "game2-k5"}
    scenario = Scenario.parse(game | {"strategy": name, "rounds": ROUNDS} | fields)
    return History.join(play(scenario, seeds))


@pytest.mark.parametrize("condition", CONDITIONS)
def test_a_seat_plays_the_same_alone_as_in_a_batch_and_within_its_limits(name, condition):
    options = CONDITIONS[condition]
    batch = drive(name, **options)
    assert batch.min() >= 0 and batch.max() <= 1
    assert (batch.sum(-1, keepdims=True) <= options.get("capacity", TASKS) + 1e-9).all()
    central = find_strategy(name).sees is Sees.TEAM
    for part in [(0,), (1,)] if central else [(0, 0), (0, 1), (1, 2)]:
        np.testing.assert_array_equal(drive(name, part, **options), batch[:, *part])


def test_a_capacity_that_cannot_bind_changes_nothing(name):
    roomy = np.array([[TASKS], [TASKS + 0.5], [1e6]])
    np.testing.assert_array_equal(drive(name, capacity=roomy), drive(name))


def test_the_same_seed_gives_the_same_play(name):
    first = drive(name, **EVERYTHING)
    np.testing.assert_array_equal(drive(name, **EVERYTHING), first)
    reseeded = drive(name, seeds=SEEDS + 100, **EVERYTHING)
    assert np.array_equal(reseeded, first) == (name in ("br", "constant", "gp"))


def test_it_learns_from_what_it_is_told_and_only_from_that(name):
    deaf = drive(name, loss=1)
    assert np.array_equal(drive(name), deaf) != learns(name)
    assert np.array_equal(drive(name, delay=20), deaf) != learns(name)
    np.testing.assert_array_equal(drive(name, delay=20)[:21], deaf[:21])


def test_a_late_joiner_starts_as_a_beginner(name):
    """Draws are by round, so only the spread of the opening requests can be compared."""
    early, late = (drive(name, first=first)[:10] for first in (1, 1_000_001))
    assert late.mean() == pytest.approx(early.mean(), abs=0.08)
    assert late.std() == pytest.approx(early.std(), rel=0.3, abs=0.01)


def test_a_seed_plays_the_same_game_whichever_seeds_are_beside_it(name):
    conditions = {"feedback": {"loss": 0.2, "delay": 3}, "barrier": 0.1}
    together, alone = simulated(name, [4, 5, 6], **conditions), simulated(name, [5], **conditions)
    np.testing.assert_array_equal(together.request[:, 1], alone.request[:, 0])


@pytest.mark.parametrize("capacity", [None, 1e-6, 1.5])
def test_extreme_games_give_lawful_requests(name, capacity):
    """An overflow fails it too, since the suite turns NumPy's warnings into errors."""
    node = {"rho": [1e-9, 1, 1e9], "epsilon": [1e6, 0, 0], "kappa": [0, 1e6, 0]}
    history = simulated(name, [1, 2], [node | {"capacity": capacity}] * 2, noise=1e6, rounds=30)
    assert history.request.min() >= 0 and history.request.max() <= 1
    assert history.request.sum(-1).max() <= (capacity or 3) * (1 + 1e-9)


@pytest.mark.parametrize("rounds", [1, 2, 30])
def test_a_lone_node_with_one_task_can_play(name, rounds):
    node = {"rho": [0.5], "epsilon": [0.0], "kappa": [0.3]}
    history = simulated(name, [1], [node], rounds=rounds, noise=0)
    assert len(history) == rounds
    assert history.request.min() >= 0 and history.request.max() <= 1


def test_it_describes_itself_and_refuses_bad_settings(name):
    kind = find_strategy(name)
    assert kind.batched and kind.__doc__
    with pytest.raises(InputError, match="unknown field 'nonsense'"):
        kind.Settings.parse({"nonsense": 1})
    for parameter, field in kind.Settings.model_fields.items():
        assert field.description, parameter
        for bad in (float("nan"), -1e300, "much"):
            with pytest.raises(InputError, match=parameter):
                kind.Settings.parse({parameter: bad})
