"""One stack of compose.yaml, seen from the host. Between tests its games are paused."""

import json
import re

import numpy as np
import pytest

import fogshare
from tests.support.commands import ROOT, eventually
from tests.support.compose import CONTAINER_TEST, docker, inspect
from tests.support.dashboard import offered_commands
from tests.support.histories import assert_as_simulated

pytestmark = CONTAINER_TEST
README = (ROOT / "README.md").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def stack(new_stack, tmp_path_factory):
    # Docker hands a host's proxy settings to every container. This proxy leads nowhere.
    names = ("http_proxy", "https_proxy", "all_proxy")
    proxies = dict.fromkeys([*names, *map(str.upper, names)], "http://127.0.0.1:9")
    services = {name: {"environment": proxies} for name in ("coordinator", "node", "client")}
    overlay = tmp_path_factory.mktemp("overlay") / "proxies.json"
    overlay.write_text(json.dumps({"services": services}))
    with new_stack("examples/container/compose.yaml", overlay, FOGSHARE_LEASE="4") as stack:
        start(stack)
        for game in ("tour-posterior", "tour-bgam", "tour-lbwi"):
            stack.advance(game, 200)
        stack.post("/demo/pace", {"round_interval": 0})
        stack.advance("demo", 1)
        yield stack


def start(stack, *options):
    stack.compose("up", "--detach", *options, "coordinator", "node")


def seats(stack, game):
    return {seat["name"]: seat for seat in stack.get(f"/{game}")["seats"]}


def test_the_tour_shows_one_strategy_settled_and_the_log_names_the_published_port(stack):
    names = ("posterior", "bgam", "lbwi")
    ours, bgam, lbwi = (stack.get(f"/tour-{n}/charts")["progress"]["value"][-1] for n in names)
    assert ours < 0.01 < bgam < lbwi
    logged = stack.compose("logs", "coordinator").stdout
    assert f"dashboard at {stack.url}," in logged and ":8000" not in logged


def test_the_dashboards_commands_need_only_docker(stack, tmp_path):
    scenario = fogshare.load_scenario("lesson").model_dump() | {"name": "it's mine"}
    game = stack.post("", scenario)["id"]
    stack.shell(offered_commands(stack, game, "attach")[-1], tmp_path)
    assert stack.get(f"/{game}")["status"] == "finished"
    stack.shell(*offered_commands(stack, game, "report"), tmp_path)
    assert "30 of 30 rounds" in (tmp_path / f"{game}.html").read_text()

    (readmes,) = re.findall(r"^docker compose (run .*?[^\\])$", README, re.M | re.S)
    scenario["nodes"][0]["name"] = "guest"
    game = stack.post("", scenario)["id"]
    command = readmes.replace("--game demo", f"--game {game}")
    stack.shell(f"{stack.command_line} {command}", ROOT)
    assert stack.get(f"/{game}")["status"] == "finished"

    jobs = {"round_interval": 0.2, "jobs": {"deadline": 5}, "tasks": ['a "b"'], "nodes": [{}]}
    game = stack.post("", jobs)["id"]
    assert stack.shell(*offered_commands(stack, game, "submit"), tmp_path).stdout == "1\n"
    assert "--handler" in str(fogshare.Jobs(stack.url, game).submit('a "b"', 2).exception(60))
    stack.http.delete(f"/v1/games/{game}")


def test_five_workers_learn_the_demo(stack):
    assert len(stack.containers("node")) == 5
    stack.advance("demo", 600)
    measures = stack.get("/demo/metrics")
    chance = fogshare.simulate("demo", strategy="random", rounds=measures["rounds"]).measures
    # LBWI explores for longer than this test plays, so the BGAM nodes show the learning.
    assert sum(measures["regret"][:3]) < 0.7 * sum(chance.regret[:3])
    strategies = [seat["strategy"] for seat in seats(stack, "demo").values()]
    assert strategies == ["bgam", "bgam", "bgam", "lbwi", "lbwi", "external"]


def test_a_client_on_the_host_plays_guest(stack):
    stack.post("/demo/resume")
    with fogshare.Client(stack.url, "demo", "guest") as client:
        heard = [client.play([0.25] * 10) for _ in range(10)]
    stack.post("/demo/pause")
    (round,) = stack.get(f"/demo/history?start={heard[-1].round}&limit=1")["rounds"]
    assert all(round["played"])
    np.testing.assert_allclose(heard[-1].allocation, 0.25 / np.sum(round["request"], axis=0))


def test_a_posted_game_is_played_by_the_same_containers(stack):
    def starts():
        return [each["State"]["StartedAt"] for each in inspect(*stack.containers("node"))]

    before = starts()
    scenario = {"preset": "game1", "rounds": 200, "round_timeout": None}
    stack.await_round(game := stack.post("", scenario)["id"], 200)
    assert_as_simulated(stack.arrays(game), scenario)
    parquet = stack.http.get(f"/v1/games/{game}/export?format=parquet").content
    assert parquet.startswith(b"PAR1") and parquet.endswith(b"PAR1")
    assert starts() == before


def test_the_example_container_learns_in_the_guest_seat(stack):
    scenario = fogshare.load_scenario("game1").model_dump() | {"rounds": 400, "round_timeout": None}
    scenario["nodes"][1] |= {"name": "guest", "strategy": "external"}
    game = stack.post("", scenario)["id"]
    said = stack.compose("run", "--rm", "--no-deps", "-T", "client", FOGSHARE_GAME=game).stdout
    assert f"playing guest in game {game}" in said
    # The seat's equilibrium requests are 0.10 and 1, and the client starts at 0.5.
    costly, cheap = stack.arrays(game)["request"][-100:, 1].mean(axis=0)
    assert costly < 0.3 and cheap > 0.8


def test_the_stack_is_confined(stack):
    coordinator, *workers = inspect(*stack.containers("coordinator"), *stack.containers("node"))
    assert coordinator["NetworkSettings"]["Ports"] == {
        "8000/tcp": [{"HostIp": "127.0.0.1", "HostPort": str(stack.port)}]
    }
    assert [mount["Destination"] for mount in coordinator["Mounts"]] == ["/data"]
    assert not any(each["Mounts"] or each["HostConfig"]["PortBindings"] for each in workers)
    for container in (coordinator, workers[0]):
        user = docker("exec", container["Id"], "python", "-c", "import os; print(os.getuid())")
        assert user == "10001"
    for host, status in (("localhost", 200), ("coordinator:8000", 200), ("other.example", 403)):
        assert stack.http.get("/v1/games", headers={"Host": host}).status_code == status
    assert "<html" in stack.http.get("/").text


def test_proxy_variables_break_nothing(stack):
    coordinator, *workers = inspect(*stack.containers("coordinator"), *stack.containers("node"))
    for container in (coordinator, *workers):
        assert "http_proxy=http://127.0.0.1:9" in container["Config"]["Env"]
    assert coordinator["State"]["Health"]["Status"] == "healthy"
    stack.advance("demo", 5)


def test_a_battered_game_has_the_simulators_history(stack):
    scenario = {"preset": "demo", "name": "battered", "rounds": 1000, "round_timeout": None}
    game = stack.post("", scenario)["id"]
    (coordinator,), (killed, cut, *_) = stack.containers("coordinator"), stack.containers("node")
    network = f"{stack.project}_default"

    def is_stalled():
        status = stack.get(f"/{game}")
        return any(
            seat["free"] and seat["name"] in status["waiting_for"] for seat in status["seats"]
        )

    def batter(*fault):
        stack.advance(game, 20)
        assert stack.post(f"/{game}/resume")["status"] == "running"
        docker(*fault)

    # Five workers hold five seats, so no spare can hide a fault.
    batter("kill", killed)
    eventually(is_stalled)
    docker("start", killed)

    batter("network", "disconnect", network, cut)
    eventually(is_stalled)
    docker("network", "connect", network, cut)

    batter("kill", coordinator)
    docker("start", coordinator)
    stack.await_health()
    assert stack.get(f"/{game}")["status"] != "finished"

    stack.await_round(game, 1000)
    assert_as_simulated(stack.arrays(game), scenario)


def test_scaling_to_ten_workers(stack, tmp_path):
    scenario = {"preset": "game2-k10", "rounds": 30, "round_timeout": None}
    game = stack.post("", scenario)["id"]
    eventually(lambda: len(stack.get(f"/{game}")["waiting_for"]) == 5)
    stack.shell(*offered_commands(stack, game, "attach"), tmp_path)
    assert len(stack.containers("node")) == 10
    stack.await_round(game, 30)
    assert_as_simulated(stack.arrays(game), scenario)


def test_the_stack_stops_when_asked_and_resumes_its_demo(stack):
    def progress():
        return [(game["id"], game["rounds_closed"]) for game in stack.get("")]

    games, before = progress(), stack.arrays("demo")["request"]
    # One at a time, so that on a loaded machine they do not starve each other. Docker kills a
    # container that outstays its ten seconds, and its code is then 137.
    for container in (stack.containers("node")[0], *stack.containers("coordinator")):
        docker("stop", container)
        assert inspect(container)[0]["State"]["ExitCode"] == 0
    stack.compose("down")
    start(stack)
    assert progress() == games
    stack.advance("demo", 10)
    np.testing.assert_array_equal(stack.arrays("demo")["request"][: len(before)], before)
