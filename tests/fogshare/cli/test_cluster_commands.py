"""`fogshare jobs`, `fogshare nodes` and `fogshare run cluster`."""

import json
import re
import signal
import subprocess

import pytest

import fogshare as api
from tests.support.commands import FOGSHARE, environment, eventually, fogshare
from tests.support.coordinator import running_coordinator
from tests.support.jobs import submit
from tests.support.work import WorkSeat


def on(cluster, *arguments, expect=0):
    place = {"FOGSHARE_URL": cluster.coordinator.url, "FOGSHARE_GAME": cluster.game}
    return fogshare(*arguments, expect=expect, cwd=cluster.folder, **place)


@pytest.mark.slow
def test_a_job_from_the_terminal_to_its_end(cluster):
    assert "No node has joined" in on(cluster, "nodes").stdout
    id = on(cluster, "jobs", "submit", "a", "4").stdout.strip()
    other = json.loads(on(cluster, "jobs", "submit", "b", "--json").stdout)["id"]
    assert re.search(rf"^{id} +a +queued +- .* no node is up$", on(cluster, "jobs").stdout, re.M)
    done = on(cluster, "jobs", "cancel", "9-0", other, expect=1)
    assert done.stdout == f"{other} cancelled\n" and "has no job '9-0'" in done.stderr
    assert "was cancelled" in on(cluster, "jobs", "output", other, expect=1).stderr

    cluster.node("--name=lab", "--slots=3")
    assert on(cluster, "jobs", "output", id).stdout == "0.25\n"
    assert "output: 0.25\nnode: lab" in on(cluster, "jobs", "show", id).stdout
    assert "had ended already" in on(cluster, "jobs", "cancel", id, expect=1).stderr
    (cluster.folder / "in").write_bytes(b"\xff\x00")
    on(cluster, "jobs", "submit", "a", "--file=in", "--out=out")
    assert (cluster.folder / "out").read_bytes() == b"\x00\xff"
    assert (
        "return 1 / number" in on(cluster, "jobs", "submit", "a", "0", "--out=no", expect=1).stderr
    )
    assert not (cluster.folder / "no").exists()
    listed = json.loads(on(cluster, "jobs", "--node=lab", "--limit=2", "--json").stdout)
    assert [job["status"] for job in listed] == ["done", "failed"]
    assert re.search(r"^lab +up +0 of 3 +\d+% +2 +1 +a,b$", on(cluster, "nodes").stdout, re.M)


def test_an_error_cannot_steer_the_terminal(cluster):
    [id] = submit(cluster.coordinator, cluster.game, 1)
    seat = WorkSeat(cluster.coordinator, cluster.game, "w")
    seat.jobs([{"id": seat.ids()[0], "error": "\x1b[2Jgone"}], want=0)
    for arguments, code in (([], 0), (["show", id], 0), (["output", id], 1)):
        done = on(cluster, "jobs", *arguments, expect=code)
        assert r"\x1b[2Jgone" in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("jobs show", "as in: fogshare jobs show ID"),
        ("jobs cancel 1-0 --status queued", "as in: fogshare jobs cancel ID..."),
        ("jobs submit a 1 --file x", "submit TASK --file FILE"),
        ("jobs submit a {", "the input is not JSON"),
        ("nodes drain", "give drain the nodes' names"),
        ("coordinator --tasks a", "give --scenario cluster too"),
        ("run street --slots 2", "street has its own nodes"),
    ],
)
def test_a_misuse_is_explained(cluster, command, said):
    assert said in on(cluster, *command.split(), expect=2).stderr


def test_the_submit_token_finds_the_cluster_and_lists_nothing(tmp_path):
    tokens = {"FOGSHARE_ADMIN_TOKEN": "admin", "FOGSHARE_SUBMIT_TOKEN": "submit"}
    with running_coordinator(tmp_path, "--scenario=cluster", **tokens) as coordinator:
        own = {"FOGSHARE_URL": coordinator.url, "FOGSHARE_SUBMIT_TOKEN": "submit"}
        fogshare("jobs", "submit", "work", **own)
        assert "FOGSHARE_ADMIN_TOKEN" in fogshare("jobs", expect=1, **own).stderr


def test_run_starts_a_cluster_with_one_node(tmp_path):
    options = "run", "cluster", "--handler=fogshare.echo:run", "--tasks=x,y", "--slots=3"
    with (log := tmp_path / "log").open("w") as said:
        run = subprocess.Popen([*FOGSHARE, *options], stderr=said, env=environment())
    try:
        [url] = eventually(lambda: re.findall(r"Game cluster is at (\S+)\n", log.read_text()))
        with api.Jobs(url, "cluster") as jobs:
            assert (jobs.tasks, jobs.submit("y", b"back").result(60)) == (["x", "y"], b"back")
        [node] = json.loads(fogshare("nodes", "--url", url, "--json").stdout)
        assert node["slots"] == 3
        run.send_signal(signal.SIGINT)
        assert run.wait(20) == 130 and "Traceback" not in log.read_text()
    finally:
        run.kill()
