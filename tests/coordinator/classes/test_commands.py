"""A class as its teacher and students run it: with commands, and with `fogshare.Client`."""

import csv
import json
import os

import pytest

import fogshare as api
from shared.kinds.registry import kind_of
from shared.scenario.loading import load_scenario
from tests.fogshare.cli.in_process import fogshare
from tests.support.classes import ADMIN, invite, join_with, leaderboard
from tests.support.commands import eventually

pytestmark = pytest.mark.xdist_group("classes")
ALONE = {"rounds": 3, "nodes": [{"rho": [1], "epsilon": [0], "kappa": [0.5]}]}


def teach(school, game, *arguments, **options):
    place = "--url", school.url, "--game", game, "--token", ADMIN
    return fogshare("invite", *place, *arguments, **options)


def opens(school, game, link):
    return join_with(school, game, link.partition("#")[2]).status_code == 201


def test_a_second_run_cuts_nobody_off_and_overwrites_no_file(school, tmp_path):
    game, file = school.create(), tmp_path / "class.csv"
    first = teach(school, game, "--out", file, "--pause")
    saved = list(csv.DictReader(file.read_text().splitlines()))
    assert [row["name"] for row in saved] == ["fn1", "fn2"]
    assert all(row["command"] in first.stdout for row in saved)
    assert os.name != "posix" or file.stat().st_mode & 0o077 == 0
    assert "warning: The scenario has no round_timeout" in first.stderr
    assert leaderboard(school, first.stdout.rpartition("#")[2].strip())["status"] == "paused"
    assert "exists" in teach(school, game, "--all", "--replace", "--out", file, expect=2).stderr
    again = teach(school, game, "--out", tmp_path / "again.csv").stdout
    assert "Invited before, and unchanged: fn1, fn2" in again and "#" not in again
    assert list(tmp_path.iterdir()) == [file]
    assert all(opens(school, game, row["link"]) for row in saved)


def test_it_replaces_and_withdraws_only_what_is_named(school):
    game = school.create()
    first = json.loads(teach(school, game, "--json").stdout)
    one, two = (each["link"] for each in first["invitations"])
    [new] = json.loads(teach(school, game, "fn1", "--replace", "--json").stdout)["invitations"]
    board = json.loads(teach(school, game, "--leaderboard", "--replace", "--json").stdout)
    assert board["leaderboard"] not in (None, first["leaderboard"])
    assert [opens(school, game, link) for link in (one, two, new["link"])] == [False, True, True]
    assert "did you mean" in teach(school, game, "fn2", "fn11", "--withdraw", expect=2).stderr
    teach(school, game, "fn1", "--withdraw")
    assert [seat.get("invited") for seat in school.get(game)["seats"]] == [None, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("invite --replace", "say what to replace"),
        ("invite --withdraw", "--withdraw takes"),
        ("invite red --leaderboard", "only one of"),
        ("invite --out nowhere/class.csv", "cannot save"),
        ("invite --out class.txt", "should end in .csv"),
        ("generate --class", "needs its size"),
        ("generate --names missing.txt", "cannot read"),
        ("generate --names twice.txt", "lines 1 and 3 both have 'Red'"),
        ("generate --names long.txt", "line 2: should have at most 64"),
        ("node --invitation http://127.0.0.1/play#invite-123", "copy all of it"),
        (f"node --invitation invite-{'0' * 32} --seats 2", "opens one seat"),
    ],
)
def test_a_mistake_is_named(tmp_path, monkeypatch, arguments, cause):
    monkeypatch.setattr("fogshare.local.signals.stopping.is_success", False)  # a node sets it
    (tmp_path / "twice.txt").write_text("Red\nTeal\n Red")
    (tmp_path / "long.txt").write_text("Red\n" + "o" * 65)
    assert cause in fogshare(*arguments.split(), cwd=tmp_path, expect=2).stderr


@pytest.mark.parametrize("kind", ["", "--load 0.8", "--load 0.8 --stream"])
def test_a_generated_class_has_equal_seats_and_raises_no_warning(school, tmp_path, kind):
    encoding = "utf-16-le" if kind else "utf-8"  # PowerShell's `>` writes the first
    (tmp_path / "names.txt").write_text("\ufeffRed\r\n\r\nGrün 2\r\n007\r\n", encoding=encoding)
    fogshare(*f"generate --class --names names.txt --out class.yaml {kind}".split(), cwd=tmp_path)
    scenario = load_scenario(tmp_path / "class.yaml")
    assert scenario.names == ["Red", "Grün 2", "007"]
    assert len({node.model_dump_json(exclude={"name"}) for node in scenario.nodes}) == 1
    assert not kind or "0.80" in kind_of(scenario).scorer.setting(scenario)
    game = school.create(scenario.model_dump())
    [warning] = json.loads(teach(school, game, "--json").stdout)["warnings"]
    assert "only on this machine" in warning


def test_a_class_has_a_new_seed_each_time_unless_one_is_given():
    def generated(*seed):
        return fogshare("generate", "--class", "--nodes", 2, *seed).stdout

    assert generated() != generated()
    assert "\nseed: 1\n" in generated("--seed", 1)


def test_a_client_needs_only_the_link_or_the_token(school, monkeypatch, transport):
    game = school.create(ALONE)
    link = invite(school, game, "link")["fn1"]
    monkeypatch.setenv("FOGSHARE_GAME", "another")
    with api.Client(invitation=link, transport=transport) as client:
        assert (client.game, client.play([1]).allocation[0]) == (game, 1)
    with api.Client(school.url, game, join_token=link.partition("#")[2]) as client:
        assert client.round == 2
    monkeypatch.setenv("FOGSHARE_INVITATION", link)
    with pytest.raises(api.RefusedError, match="FOGSHARE_JOIN_TOKEN"):
        api.Client(school.url)  # a game is named, so the invitation is left alone
    monkeypatch.delenv("FOGSHARE_GAME")
    with api.Client() as client:
        assert client.name == "fn1"
    invite(school, game, replace=True)
    with pytest.raises(api.RefusedError, match="has been replaced"):
        api.Client()


def test_a_killed_or_absent_student_holds_nobody_up_and_comes_straight_back(school):
    nodes = [ALONE["nodes"][0] | {"optional": True}] * 3
    game = school.create(nodes=nodes, tasks=["t"], rounds=10**6, round_timeout=0.1)
    links = invite(school, game, "link")

    def states():
        return [seat["state"] for seat in school.get(game)["seats"]]

    def play_until(condition):
        eventually(lambda: (told := steady.play([0.5])) and condition(told.allocation[0]))

    with api.Client(invitation=links["fn1"]) as steady:
        for _ in range(2):  # its lease lasts ten minutes
            node = school.spawn("node", "--invitation", links["fn2"], log="student")
            play_until(lambda share: share < 1)
            node.kill()
            play_until(lambda share: share == 1 and states()[1:] == ["absent", "empty"])
