"""What every kind of game must do. A new kind needs only a sample here to be held to it."""

import ast
import dataclasses
import json
from itertools import pairwise

import numpy as np
import pytest

import fogshare
from coordinator.analysis.event_feed import EventFeed
from fogshare.reports.run_report import run_page
from fogshare.reports.sources import MeasuredRun
from fogshare.terminal import show_measures
from shared.export.formats import FORMATS, saving, write_history
from shared.history import records_in, rounds_of
from shared.kinds.registry import all_kinds, kind_of, meter_for, parse_measures, rules_for
from shared.measures import snapshot
from shared.measures.presenting import Choice
from shared.measures.table import Compared, Measure
from shared.model.feedback import from_message, news_in, to_message
from shared.protocol.messages import Charts
from shared.records import forms_of
from tests.release.interface import OUR_PACKAGES
from tests.support.commands import ROOT

ROUNDS, NODES, TASKS = 24, 3, 2
PAPERS = {"rho": [0.9, 0.5], "epsilon": [0.1, 0.03], "kappa": [0.1, 0.8]}
SAMPLES = {
    "formula": {"nodes": [PAPERS, PAPERS | {"kappa": [0.5, 0.2]}, PAPERS | {"first_round": 5}]},
    "jobs": {
        "jobs": {"deadline": 0.02, "arrivals": [9, 4]},
        "nodes": [
            {"seconds": [0.002, 0.004], "watts": {"idle": 1, "busy": 2}},
            {"seconds": [0.003, 0.001]},
            {"seconds": [0.001, 0.001], "first_round": 5},
        ],
    },
    "stream": {
        "stream": {"rate": [90, 40], "deadline": 0.2, "overdue": "finish", "costs": {"joule": 1}},
        "round_interval": 0.1,
        "nodes": [
            {"seconds": [0.02, 0.04], "slots": 2, "watts": {"idle": 1, "busy": 2}},
            {"seconds": [0.03, None], "link": {"delay": 0.01}, "faults": {"fail": 0.3}},
            {"seconds": [0.01, 0.01], "first_round": 5},
        ],
    },
}
EVERY_SAMPLE = {"rounds": ROUNDS, "barrier": 0.1, "strategy": "random"}


@pytest.fixture(scope="module", params=all_kinds(), ids=lambda kind: kind.terms.name)
def kind(request):
    return request.param


@pytest.fixture(scope="module")
def sample(kind):
    return SAMPLES[kind.terms.name] | EVERY_SAMPLE


@pytest.fixture(scope="module")
def run(sample):
    return fogshare.simulate(sample, keep_history=True)


def charted(run):
    (meter := meter_for(run.scenario, charted=True)).add(run.history)
    return meter


def assert_same_rounds(found, history):
    for name in ("request", "allocation", "utility", "played"):
        np.testing.assert_array_equal(getattr(found, name), getattr(history, name), name)
    np.testing.assert_equal(records_in(found).arrays(), records_in(history).arrays())


def test_its_scenarios_and_measures_lead_back_to_it(kind, run):
    assert kind_of(run.scenario) is kind
    assert fogshare.load_scenario(run.scenario.model_dump()).model_dump() == (
        run.scenario.model_dump()
    )
    assert parse_measures(json.loads(run.measures.model_dump_json())) == run.measures


def test_its_default_strategy_plays_it(kind, sample):
    game = fogshare.load_scenario({key: sample[key] for key in sample.keys() - {"strategy"}})
    assert {node.strategy.name for node in game.nodes} == {kind.terms.default_strategy}
    assert fogshare.simulate(game).measures.rounds == ROUNDS


def test_a_round_has_proportional_shares_and_the_arrays_that_it_declares(kind, run):
    history = run.history
    total = history.request.sum(1, keepdims=True) + EVERY_SAMPLE["barrier"]
    assert history.allocation == pytest.approx(history.request / total)
    assert not history.played[:4, 2].any() and not history.utility[:4, 2].any()
    found = {name: (each.dtype, each.shape) for name, each in records_in(history).arrays().items()}
    assert found == {
        name: (np.dtype(form.type), (ROUNDS, *form.shape(NODES, TASKS)))
        for name, form in forms_of(kind.record_format.records).items()
    }


def test_a_seed_plays_alike_alone_and_among_others(sample, run):
    other, same = fogshare.simulate_seeds(sample, [7, run.scenario.seed], keep_history=True)
    assert_same_rounds(same.history, run.history)
    assert same.measures == run.measures != other.measures


def test_a_seat_is_told_its_own_row_and_a_message_carries_all_of_it(run):
    closed, rules = list(rounds_of(run.history))[9], rules_for(run.scenario)
    everyone, own = rules.feedback(closed, slice(None)), rules.feedback(closed, 1)
    np.testing.assert_equal(news_in(own), [each[1] for each in news_in(everyone)])
    assert own.utility.tolist() == run.history.utility[9, 1].tolist()
    message = json.loads(json.dumps({"round": own.round} | to_message(own, False)))
    heard = from_message(message, own.request.tolist(), None, str)
    np.testing.assert_equal(dataclasses.asdict(heard), dataclasses.asdict(own))


def test_its_records_come_back_from_the_database(kind, run):
    format = kind.record_format
    rows = [format.pack(closed.records) for closed in rounds_of(run.history)]
    stored = dataclasses.replace(run.history, jobs=format.unpack(rows, NODES, TASKS))
    assert_same_rounds(stored, run.history)


@pytest.mark.parametrize("format", FORMATS)
def test_it_comes_back_from_an_export(run, format, tmp_path):
    with saving(path := tmp_path / f"run.{format}") as file:
        write_history(file, format, run.scenario, [run.history])
    loaded = fogshare.load_run(path)
    assert_same_rounds(loaded.history, run.history)
    assert loaded.measures == run.measures


def test_its_meter_goes_on_from_a_snapshot_whatever_the_batches(run):
    meter = meter_for(run.scenario, charted=True)
    for last, stop in pairwise([0, 1, 6, 7, 22, ROUNDS]):
        meter.add(run.history.between(last + 1, stop))
        saved = b"".join(snapshot.dump(meter.state()))
        (meter := meter_for(run.scenario, charted=True)).restore(snapshot.load(saved))
    assert meter.measures() == [run.measures]
    np.testing.assert_equal(vars(meter.trace()), vars(run.trace))


def test_its_table_describes_every_measure(kind, run):
    sizes, table = {"node": NODES, "task": TASKS}, kind.measures
    given = {name for name, value in run.measures if value is not None}
    assert given - table.rows.keys() <= {"nodes", "tasks", "playing", "recent_rounds", "links"}
    for row in table.of(run.measures):
        assert np.shape(getattr(run.measures, row.name)) == tuple(map(sizes.get, row.per)), row
    for row in table.rows.values():
        assert row.meaning[0].isupper() and row.meaning.endswith("."), row
        assert hasattr(run.measures, row.name) or row.compared, row
        assert row.better or not row.compared, row


def test_a_comparison_has_all_that_it_names(kind, sample):
    measures = [*kind.measures.compared]
    comparison = fogshare.compare(sample, seeds=2, rounds=3, measures=measures, workers=1)
    bounds = {each.bound for each in kind.measures.compared.values()} - {None}
    assert set(comparison.to_frame().columns[4:]) == kind.measures.compared.keys() | bounds
    curves = {name for curve in kind.scorer.curves for name in (curve.name, curve.bound) if name}
    assert set(comparison.to_frame(curves=True).columns[4:]) == curves


def test_a_coordinator_plays_it_as_the_simulator_does(kind, sample, run, shared_coordinator):
    game = shared_coordinator.create({"round_interval": 0, "round_timeout": None} | sample)
    shared_coordinator.node("--game", game, "--seats", NODES)
    shared_coordinator.await_end(game)
    np.testing.assert_array_equal(shared_coordinator.arrays(game)["request"], run.history.request)
    measures = parse_measures(shared_coordinator.get(game, "/metrics"))
    assert (type(measures), measures.rounds) == (kind.measures.model, ROUNDS)
    assert Charts(**shared_coordinator.get(game, "/charts")).progress.round[-1] == ROUNDS


def test_a_new_row_reaches_every_output(kind, sample, monkeypatch, capsys):
    row = Measure(
        *("dozen", "A dozen", "A dozen is twelve."),
        better="lower",
        hint="of anything",
        shown=True,
        derive=lambda game: game.rounds / 2,
        compared=Compared("a dozen"),
    )
    monkeypatch.setitem(kind.measures.rows, row.name, row)
    monkeypatch.setitem(kind.measures.compared, row.name, row.compared)
    run = fogshare.simulate(sample, keep_history=True)
    assert json.loads(run.measures.model_dump_json())["dozen"] == 12
    assert run.to_frame()["dozen"].tolist() == [12]
    show_measures(run.measures)
    assert "a dozen              12.00  of anything\n" in capsys.readouterr().out
    page = run_page(MeasuredRun(run.scenario, run.measures, charted(run), "0")).html()
    assert "<dt>A dozen</dt><dd>12.00</dd>" in page and row.meaning in page
    feed = EventFeed(kind, Choice(run.scenario, [], None), for_dashboard=True)
    tile = {"label": "A dozen", "meaning": "of anything", "text": "12.00"}
    assert tile in feed.news(charted(run))["measures"]["shown"]["tiles"]
    comparison = fogshare.compare(sample, seeds=1, workers=1)
    assert comparison.to_frame()["dozen"].tolist() == [12]
    assert " 12.000 |" in comparison.table()


def reads_a_jobs_block(source):
    """import-linter sees imports only, and a scenario's kind shows in its `jobs` too."""
    return any(
        ast.unparse(node.value).rstrip(")").endswith(("scenario", "game"))
        for node in ast.walk(ast.parse(source))
        if isinstance(node, ast.Attribute) and node.attr == "jobs"
    )


def test_only_the_kinds_and_calibration_read_a_scenarios_jobs_block():
    files = (file for package in OUR_PACKAGES for file in (ROOT / package).rglob("*.py"))
    readers = (file for file in files if reads_a_jobs_block(file.read_bytes()))
    homes = {"/".join(file.relative_to(ROOT).parts[:2]) for file in readers}
    assert homes == {"shared/kinds", "fogshare/calibration"}
