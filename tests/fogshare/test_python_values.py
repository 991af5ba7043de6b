"""Arrays, tuples, NumPy scalars, paths, enums and classes stand for their plain forms."""

import enum
import json
from pathlib import Path

import numpy as np
import pytest

import fogshare
from fogshare.rl import parallel_env
from tests.support import commands
from tests.support.strategies import strategy_source
from tests.support.sweeps import compare


class Choice(enum.Enum):
    GAME = "game1"
    REWARD = "logarithmic"
    STRATEGY = "bgam"
    SEAT = "fn1"


class Steady(fogshare.Strategy):
    class Settings(fogshare.Settings):
        levels: tuple[float, float] = (0.5, 0.5)

    def ask(self, round):
        return self.settings.levels

    def tell(self, feedback):
        pass


PLAIN = {
    "rounds": 20,
    "seed": 3,
    "noise": 0.25,
    "reward": "logarithmic",
    "tasks": ["x", "y"],
    "feedback": {"loss": 0.5, "delay": 1},
    "changes": [{"round": 5, "node": "fn1", "kappa": [0.25, 0.5]}],
    "nodes": [
        {"rho": [0.75, 0.5], "epsilon": [0, 0], "kappa": [0.125, 0.5], "capacity": 0.5},
        {"rho": [1, 2], "epsilon": [0, 0], "kappa": [0.5, 0.125], "strategy": "bgam"},
    ],
}


def test_a_scenario_is_the_same_in_any_form():
    first = {
        "rho": np.float32([0.75, 0.5]),
        "epsilon": np.zeros(2),
        "kappa": (np.float16(0.125), 0.5),
        "capacity": np.array(0.5),
    }
    second = {"rho": range(1, 3), "epsilon": np.zeros(2, int), "kappa": (0.5, 0.125)}
    other = {
        "rounds": np.int64(20),
        "seed": np.uint8(3),
        "noise": np.float32(0.25),
        "reward": Choice.REWARD,
        "tasks": np.array(["x", "y"]),
        "feedback": {"loss": np.float32(0.5), "delay": np.int32(1)},
        "changes": ({"round": np.int64(5), "node": Choice.SEAT, "kappa": np.array([0.25, 0.5])},),
        "nodes": (first, second | {"strategy": Choice.STRATEGY}),
    }
    expected = fogshare.load_scenario(PLAIN).model_dump_json()
    assert fogshare.load_scenario(other).model_dump_json() == expected
    assert fogshare.Scenario(**other).model_dump_json() == expected
    assert fogshare.load_scenario(PLAIN).override(**other).model_dump_json() == expected
    assert fogshare.load_scenario(Choice.GAME) == fogshare.load_scenario("game1")


@pytest.mark.parametrize(
    ("field", "value"),
    [
        ("rounds", np.float64(2.5)),
        ("rounds", np.True_),
        ("noise", np.float32("nan")),
        ("feedback", {(0, 1): 1}),
        ("round_timeout", np.timedelta64(5, "ns")),
        ("round_timeout", np.timedelta64(5, "ms")),
        ("round_timeout", np.array(5, "m8[ns]")),
        ("seed", np.datetime64(5, "ns")),
    ],
)
def test_they_are_held_to_the_same_rules(field, value):
    with pytest.raises(fogshare.InputError, match=field):
        fogshare.load_scenario(PLAIN | {field: value})


def test_classes_take_seats_of_their_own():
    def steady_at(level):
        class Made(Steady):
            def ask(self, round):
                return [level] * 2

        return Made

    strategies = [Steady, {"name": Steady, "levels": np.array([0.25, 1])}, *map(steady_at, (0, 1))]
    nodes = [PLAIN["nodes"][1] | {"strategy": strategy} for strategy in strategies]
    measures = fogshare.simulate({"nodes": nodes, "rounds": 2}).measures
    assert measures.average_request == [[0.5, 0.5], [0.25, 1], [0, 0], [1, 1]]


def test_long_arrays_that_print_alike_are_told_apart():
    class Middle(Steady):
        class Settings(fogshare.Settings):
            weights: np.ndarray

        def ask(self, round):
            return self.settings.weights[1000:1002]

    ones = np.where(np.arange(2000) == 1000, 1.0, 0.0)
    strategies = [{"name": Middle, "weights": weights} for weights in (ones, ones / 2)]
    nodes = [PLAIN["nodes"][1] | {"strategy": strategy} for strategy in strategies]
    measures = fogshare.simulate({"nodes": nodes, "rounds": 1}).measures
    assert measures.average_request == [[1, 0], [0.5, 0]]


def test_none_overrides_only_in_a_mapping():
    game = fogshare.load_scenario("game1")
    assert game.override(round_timeout=None).round_timeout == 5
    assert game.override({"round_timeout": None}, rounds=7).round_timeout is None


class Typed(fogshare.Settings):
    layers: tuple[int, ...] = ()
    file: Path = Path()
    choice: Choice = Choice.GAME
    weights: list[float] = []  # noqa: RUF012
    steps: int = 0
    label: str = ""


@pytest.mark.parametrize(
    ("name", "forms", "expected"),
    [
        ("layers", [(8, 4), [8, 4], np.array([8, 4]), "(8, 4)"], (8, 4)),
        ("file", [Path("a/b"), "a/b"], Path("a/b")),
        ("choice", [Choice.SEAT, "fn1", "SEAT"], Choice.SEAT),
        ("weights", [(0.5, 1), np.float32([0.5, 1])], [0.5, 1.0]),
        ("steps", [np.int8(3), np.array(3)], 3),
        ("label", [Path("fn1"), Choice.SEAT, np.str_("fn1")], "fn1"),
    ],
)
def test_a_setting_arrives_as_its_declared_type(name, forms, expected):
    for form in forms:
        found = getattr(Typed(**{name: form}), name)
        assert (found, type(found)) == (expected, type(expected)), form


@pytest.mark.parametrize(
    "wrong", [{"layers": [1.5]}, {"steps": "3"}, {"steps": True}, {"choice": "other"}, {"file": 3}]
)
def test_a_wrong_setting_is_still_named(wrong):
    with pytest.raises(fogshare.InputError, match=next(iter(wrong))):
        Typed.parse(wrong)


@pytest.mark.slow
def test_param_gives_them_to_every_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    head = """
        import enum, pathlib
        class Mode(enum.Enum):
            HALF = 2
            WHOLE = 1
        def levels(own):
            assert isinstance(own.levels, tuple) and own.file.suffix == ".txt"
            return [level / own.mode.value for level in own.levels]
    """
    members = """
        class Settings(fogshare.Settings):
            levels: tuple[float, float]
            file: pathlib.Path
            mode: Mode
            table: dict[tuple[int, int], float] = {(0, 1): 0.5}
    """
    Path("mine.py").write_text(strategy_source(head, "levels(self.settings)", members=members))
    game = ["game1", "--rounds", 2, "--strategy", "mine.py:Mine"]
    game += ["--param", "file=a.txt", "--param", "mode=HALF", "--param"]
    for command, levels in (("simulate", "[1,0.5]"), ("run", "(1,0.5)")):
        measures = json.loads(
            commands.fogshare(command, *game, f"levels={levels}", "--json").stdout
        )
        assert measures["average_request"] == [[0.5, 0.25]] * 2
    first, second = compare(*game, "levels=(1,0.5),(0.1,0.1)", "--seeds", 1)["results"]
    assert [first["parameters"]["levels"], second["parameters"]["levels"]] == [[1, 0.5], [0.1, 0.1]]
    assert first["measures"]["shortfall"]["mean"] == pytest.approx(measures["shortfall"])


@pytest.mark.parametrize("tasks", [2, 10, 300])
def test_a_float32_request_scaled_to_the_capacity_is_within_it(shared_coordinator, tasks):
    def scaled(rng, share=1):
        request = rng.random(tasks, np.float32)
        return request / request.sum() * np.float32(0.7 * share)

    class Scaled(Steady):
        def ask(self, round):
            return scaled(self.rng)

    node = {"rho": [1] * tasks, "epsilon": [0] * tasks, "kappa": [0.1] * tasks, "capacity": 0.7}
    game = {"nodes": [node], "barrier": 0.1, "rounds": 40, "noise": 0}
    for seeds in ([1], [2, 3]):
        result = fogshare.simulate_seeds(game, seeds, strategy=Scaled, keep_history=True)[0]
        assert result.history.request.sum(-1).max() > 0.7 * (1 + 1e-9)
        assert result.measures.relative_regret >= 0
    rng = np.random.default_rng(0)
    id = shared_coordinator.create(game, strategy="external")
    with fogshare.Client(shared_coordinator.url, id) as client:
        with pytest.raises(fogshare.InputError, match="capacity"):
            client.play(scaled(rng, 1.001))
        while client.round:
            assert client.play(request := scaled(rng)).request.tolist() == request.tolist()


def test_the_environment_takes_them_too():
    env = parallel_env(Choice.GAME, agents=np.array(["fn1"]), strategy=Steady, rounds=np.int64(3))
    env.reset(seed=np.int64(1))
    for action in ((0.5, 0.5), np.float16([0.5, 0.5]), [np.float32(0.5), 0.5]):
        assert env.step({"fn1": action})[0]["fn1"][:4].tolist() == [0.5] * 4
    assert env.agents == []
