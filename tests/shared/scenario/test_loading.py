import json

import jsonschema_rs
import pytest

from shared.errors import InputError
from shared.parsing.documents import parse_document
from shared.scenario.loading import load_scenario
from shared.scenario.presets import PRESETS
from shared.scenario.schema import Scenario
from tests.support.commands import ROOT, fogshare

PUBLISHED = ROOT / "docs" / "scenario.schema.json"
NUMBERS = "rho: [0.9], epsilon: [0.1], kappa: [0.2]"
GAME = "preset: game1\n"
JOBS = "jobs: {deadline: 1}\n"

ACCEPTED = [
    *(f"preset: {name}" for name in PRESETS),
    f"nodes: [{{{NUMBERS}}}]",
    f"nodes: [{{name: 7, {NUMBERS}, strategy: {{name: bgam, nu: 1e-2}}, optional: yes}}]",
    f"nodes: [{{{NUMBERS}, last_round: 5e4, capacity: null}}]",
    GAME + "$schema: scenario.schema.json\nformat_version: 1",
    GAME + "rounds: 1e5\nround_timeout: null\nfeedback: {loss: 0.1, delay: 2}",
    GAME + "strategy: lbwi\nchanges: [{round: 9, node: fn1, kappa: [0, 1]}]",
    f"nodes: [{{name: '', {NUMBERS}}}]",
    GAME + "round_interval: 0.25",
    GAME + "reward: my.py:Mine",
    JOBS + "nodes: [{}, {watts: {idle: 1, busy: 5}}]",
    "jobs: {deadline: 1, arrivals: [2.5, [0, 1e2]], workload: [graph, sleep]}\n"
    "nodes: [{seconds: [0, 0.1]}]\nchanges: [{round: 2, node: fn1, seconds: [1, 1]}]",
    "preset: devices\nnodes: [{seconds: [1, 1, 1]}]\nround_interval: 0",
    "preset: street\nrounds: null",
    "stream: {}\ntasks: [a, b]\nnodes: [{seconds: [1, ~], slots: 2, faults: {fail: 0.1}}]",
]
# A schema can tell that these are wrong.
MALFORMED = {
    "name: x": "needs `nodes`, or a `preset`",
    "nodes: []": "needs `nodes`, or a `preset`",
    "- 1": "should be a mapping",
    "preset: gaem2-k5": "did you mean 'game2-k5'",
    GAME + "ruonds: 5": "unknown field 'ruonds'; did you mean 'rounds'",
    GAME + "feedback: {los: 0.1}": "feedback: unknown field 'los'; did you mean 'loss'",
    GAME + "noise:": "noise: is empty; give it a value, or leave it out",
    GAME + "noise: 0,01": "noise: .*write a decimal point",
    GAME + "rounds: 50,000": "nothing between thousands",
    GAME + "rounds: '50'": "remove the quotes",
    GAME + "rounds: 1.5": "rounds: should be a valid integer",
    GAME + "rounds: true": "rounds: should be a valid integer",
    GAME + "rounds: 1e300": "rounds: should be",
    GAME + "noise: " + "9" * 390: "noise: should be",
    GAME + "name: ''": "name: is blank",
    GAME + "reward: linear": "'exponential' or 'logarithmic'",
    GAME + "reward: my.py": "name the class too",
    GAME + "format_version: 2": "upgrade fogshare",
    "nodes: [{rho: [1], epsilon: [0]}]": r"nodes\[0\].kappa: is missing",
    "nodes: [{rho: 1, epsilon: [0], kappa: [0]}]": "square brackets",
    "nodes: [{rho: [0], epsilon: [0], kappa: [0]}]": r"nodes\[0\].rho\[0\]: should be greater",
    "nodes: [{rho: [~], epsilon: [0], kappa: [0]}]": r"rho\[0\]: is empty; give it a value$",
    "jobs: {}\nnodes: [{}]": "jobs.deadline: is missing",
    "jobs: {deadline: 0}\nnodes: [{}]": "jobs.deadline: should be greater",
    "jobs: {deadline: 1, arrivals: 5}\nnodes: [{}]": "square brackets",
    "jobs: {deadline: 1, arrivals: [[1, 0.5]]}\nnodes: [{}]": r"counts\[1\]: should be a valid int",
    "jobs: {deadline: 1, workload: ['my.py:run']}\nnodes: [{}]": "'sleep', 'compress'",
    GAME + "rounds: null": "rounds: is empty",
    JOBS + "nodes: [{slots: 2}]": "slots: needs a `stream` block",
    JOBS + "nodes: [{faults: {}}]": "faults: needs a `stream` block",
    JOBS + "nodes: [{seconds: [~]}]": "Only in a stream",
    JOBS + "nodes: [{}]\nchanges: [{round: 2, node: fn1, seconds: [~]}]": "Only in a stream",
}
# These need fields to be compared, or numbers that JSON does not have.
INCONSISTENT = {
    GAME + "tasks: [a]": r"nodes\[0\].rho: should have one value for each of the 1 tasks",
    GAME + "tasks: [caf\xe9, ' cafe\u0301 ']": r"tasks\[0\] and tasks\[1\] are both named",
    GAME + "changes: [{round: 1, node: fn11, rho: [1, 1]}]": "did you mean 'fn1'",
    GAME + "noise: .nan": "finite",
    f"nodes: [{{{NUMBERS}, first_round: 2}}]": "no node plays round 1",
    JOBS + f"nodes: [{{{NUMBERS}}}]": r"nodes\[0\].rho: a jobs game has none",
    f"nodes: [{{{NUMBERS}, seconds: [1]}}]": r"nodes\[0\].seconds: needs a `jobs` block",
    "jobs: {deadline: 1, arrivals: [5]}\nnodes: [{}]": r"nodes\[0\].seconds: is missing",
    "jobs: {deadline: 1, arrivals: [5]}\nnodes: [{seconds: [1, 1]}]": "jobs.arrivals: should have",
    "jobs: {deadline: 1, arrivals: [6e4, 6e4]}\nnodes: [{}]": "sum to at most 100,000",
    "preset: devices\nnoise: 0.1": "noise: a jobs game adds none",
    "preset: devices\nchanges: [{round: 2, node: nuc}]": "should set seconds or kappa",
}


@pytest.fixture
def load(tmp_path):
    def load(text, suffix="yaml"):
        path = tmp_path / f"game.{suffix}"
        path.write_text(text, encoding="utf-8")
        return load_scenario(path)

    return load


def fits_schema(data):
    return jsonschema_rs.is_valid(json.loads(PUBLISHED.read_text()), data)


def test_the_published_schema_is_current():
    assert fogshare("schema").stdout == PUBLISHED.read_text(), (
        "run: fogshare schema > docs/scenario.schema.json"
    )
    assert jsonschema_rs.meta.is_valid(json.loads(PUBLISHED.read_text()))


@pytest.mark.parametrize("mode", ["validation", "serialization"])
def test_every_default_fits_its_own_schema(mode):
    schema = Scenario.model_json_schema(mode=mode)
    for part in (schema, *schema["$defs"].values()):
        for name, field in part.get("properties", {}).items():
            if "default" in field:
                own = field | {"$defs": schema["$defs"]}
                assert jsonschema_rs.is_valid(own, field["default"]), name


@pytest.mark.parametrize("text", ACCEPTED)
def test_the_loader_and_the_schema_accept(load, text):
    scenario = load(text)
    assert fits_schema(parse_document(text.encode(), "yaml", ""))
    assert fits_schema(scenario.model_dump())
    assert load(scenario.model_dump_json(), "json") == scenario


@pytest.mark.parametrize(("text", "message"), (MALFORMED | INCONSISTENT).items())
def test_a_refusal_names_the_file_and_the_cause(load, text, message):
    with pytest.raises(InputError, match=f"game.yaml: .*{message}"):
        load(text)


@pytest.mark.parametrize("text", MALFORMED)
def test_the_schema_rejects(text):
    assert not fits_schema(parse_document(text.encode(), "yaml", ""))


def test_a_jobs_game_has_its_own_defaults(load):
    scenario = load(JOBS + "tasks: [a, b]\nnodes: [{}, {strategy: bgam}]")
    assert [(node.strategy.name, node.kappa) for node in scenario.nodes] == [
        ("budget", [0.1, 0.1]),
        ("bgam", [0.1, 0.1]),
    ]
    assert (scenario.round_interval, scenario.noise, scenario.jobs.arrivals) == (1, 0, [0, 0])
    assert scenario.override(jobs={"deadline": 3}).round_interval == 3
    assert scenario.override(round_interval=0).override(jobs={"deadline": 3}).round_interval == 0


def test_a_formula_game_is_saved_without_a_word_of_jobs(load):
    text = load(GAME + "changes: [{round: 9, node: fn1, kappa: [0, 1]}]").model_dump_json()
    assert [word for word in ("jobs", "seconds", "watts", "round_interval") if word in text] == []


def test_names_that_look_like_other_things(load):
    scenario = load(
        f"name: 2024\ntasks: [1.10]\nnodes: [{{name: no, {NUMBERS}}}, {{name: 007, {NUMBERS}}}]\n"
        "changes: [{round: 2, node: 007, rho: [1]}]"
    )
    assert (scenario.name, scenario.tasks, scenario.names) == ("2024", ["1.10"], ["no", "007"])
    with pytest.raises(InputError, match=r"name: .*put it in quotes"):
        load('{"preset": "game1", "name": 1.10}', "json")


def test_stray_spaces_and_whole_numbers(load):
    scenario = load("preset: ' game1'\nstrategy: {name: 'lbwi '}\nrounds: 2e3")
    assert scenario == load("preset = 'game1'\nstrategy = 'lbwi'\nrounds = 2000", "toml")
    assert type(scenario.rounds) is int


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("game2k5", "no preset or file 'game2k5'; did you mean 'game2-k5'"),
        ("", "choose from game1"),
        ("absent.yaml", "absent.yaml: No such file"),
        ("nodes.xlsx", "fogshare import"),
        (None, "not NoneType"),
    ],
)
def test_sources_that_are_no_scenario(source, message):
    with pytest.raises(InputError, match=message):
        load_scenario(source)


@pytest.mark.slow
def test_the_largest_game_loads_with_every_digit(tmp_path):
    row = json.dumps([(m + 1) / 1001 for m in range(1000)])
    node = f'{{"rho": {row}, "epsilon": {row}, "kappa": {row}}}'
    path = tmp_path / "large.json"
    path.write_text(f'{{"nodes": [{",".join([node] * 2000)}]}}')
    scenario = load_scenario(path)
    path.unlink()
    assert (len(scenario.nodes), len(scenario.tasks)) == (2000, 1000)
    assert scenario.nodes[-1].kappa[-1] == 1000 / 1001
