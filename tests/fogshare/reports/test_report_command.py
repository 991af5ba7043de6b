import html
import json
import re
import ssl

import plotly.graph_objects as go
import pytest
import trustme

from fogshare import load_scenario, simulate
from fogshare.reports.page import Page
from fogshare.reports.run_report import run_page
from fogshare.reports.sources import Source
from shared.export.formats import saving, write_history
from shared.parsing.documents import parse_document
from tests.support.commands import fogshare
from tests.support.coordinator import running_coordinator
from tests.support.stored_games import store_game

SEAT = {"rho": [0.9], "epsilon": [1e-7], "kappa": [0.1]}


def test_a_saved_run_gives_its_figures_and_repeats(tmp_path):
    def run(*arguments):
        return fogshare(*arguments, cwd=tmp_path).stdout

    played = run("simulate", "demo", "--rounds", 120, "--seed", 9, "--out", "a.csv", "--json")
    assert run("report", "a.csv", "--json") == played
    assert not list(tmp_path.glob("*.html"))
    (tmp_path / "again.json").write_text(run("report", "a.csv", "--scenario"), encoding="utf-8")
    run("simulate", "again.json", "--out", "b.csv")
    assert (tmp_path / "b.csv").read_bytes() == (tmp_path / "a.csv").read_bytes()


@pytest.mark.parametrize(
    ("nodes", "rounds", "words"),
    [
        ([SEAT | {"name": "no"}, SEAT | {"name": "1e3"}], 0, "No round has been played"),
        ([SEAT], 1, "1 seat and 1 task"),
        ([SEAT] * 13, 3, "the first 12 of 13 seats"),
        ([{field: values * 200 for field, values in SEAT.items()}] * 101, 1, "too large to chart"),
    ],
)
def test_any_game_has_a_page_that_holds_its_scenario(tmp_path, nodes, rounds, words):
    scenario = load_scenario({"nodes": nodes, "rounds": 3})
    history = simulate(scenario, keep_history=True).history.between(1, rounds)
    with saving(tmp_path / "run.npz") as stream:
        write_history(stream, "npz", scenario, [history])
    page = run_page(Source(tmp_path / "run.npz").measure(lambda *_: None)).html()
    assert words in page
    text = html.unescape(re.findall("<pre>(.*?)</pre>", page[page.rindex("<h2>") :], re.S)[0])
    assert load_scenario(parse_document(text.encode(), "yaml", "page")) == scenario


def test_a_chart_keeps_typesetting_and_no_other_tag():
    page = Page("title")
    page.chart(go.Figure(go.Bar(x=["<a href='/x'>"], y=[1], name="x<sub>1</sub>")))
    chart = page.html().rpartition("</h1>")[2].replace(r"\u003c", "<").replace(r"\u003e", ">")
    assert "&lt;a href=" in chart
    assert "<a href=" not in chart
    assert "x<sub>1" in chart


@pytest.mark.slow
def test_a_live_game_behind_tls_and_a_token(tmp_path):
    authority = trustme.CA()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(
        tmp_path / "own.pem"
    )
    store_game(tmp_path / "games.db", "half", {"preset": "game1", "rounds": 60}, 30, lambda _: 0.5)
    tls = ["--tls-cert", "own.pem", "--tls-key", "own.pem"]
    trust = ssl.create_default_context(cafile=tmp_path / "ca.pem")
    token = {"FOGSHARE_ADMIN_TOKEN": "secret"}
    with running_coordinator(tmp_path, *tls, verify=trust, **token) as coordinator:

        def report(*options, **more):
            return fogshare("report", "--url", coordinator.url, *options, cwd=tmp_path, **more)

        assert "--ca-file" in report(expect=1, **token).stderr
        assert "FOGSHARE_ADMIN_TOKEN" in report("--ca-file", "ca.pem", expect=1).stderr
        report("--ca-file", "ca.pem", **token)
        assert "30 of 60 rounds" in (tmp_path / "half.html").read_text(encoding="utf-8")
        other = coordinator.create()
        assert f"{other}, half" in report("--ca-file", "ca.pem", expect=2, **token).stderr
        printed = report("--ca-file", "ca.pem", "--game", "half", "--json", **token).stdout
        assert json.loads(printed) == coordinator.get("half", "/metrics")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a saved run, or --url"),
        (["run.csv", "--out", "run.csv"], "should end in .html"),
        (["run.csv"], "cannot read run.csv: it is cut short"),
    ],
)
def test_a_refusal_leaves_the_files_alone(tmp_path, arguments, message):
    files = {
        "run.csv": "round,node,task,request,allocation,utility,played,metadata\n",
        "run.html": "yesterday's",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    assert message in fogshare("report", *arguments, expect=2, cwd=tmp_path).stderr
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
