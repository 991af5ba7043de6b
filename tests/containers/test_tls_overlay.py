import re
import ssl

import httpx
import pytest

import fogshare
from tests.support.commands import ROOT, eventually
from tests.support.compose import CONTAINER_TEST, docker, free_port, inspect, run
from tests.support.coordinator import bearer
from tests.support.histories import assert_as_simulated

pytestmark = CONTAINER_TEST


@pytest.fixture(scope="module")
def made(base, tmp_path_factory):
    """The tokens and certificates that the manual's own commands make."""
    folder = tmp_path_factory.mktemp("tls")
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/deployment.md").read_text(), re.S)
    (script,) = (block for block in blocks if "openssl" in block)
    run("sh", "-ec", f'cd "$0"\n{script}', folder)
    tokens = dict(line.split("=") for line in (folder / ".env").read_text().split())
    return tokens | {"FOGSHARE_CERTS": str(folder / "certs")}


def test_tokens_and_tls(new_stack, made):
    admin, join = made["FOGSHARE_ADMIN_TOKEN"], made["FOGSHARE_JOIN_TOKEN"]
    ca_file, port = f"{made['FOGSHARE_CERTS']}/ca.pem", free_port()
    trust = ssl.create_default_context(cafile=ca_file)
    trust.verify_flags |= ssl.VERIFY_X509_STRICT  # the default from Python 3.13
    settings = {"FOGSHARE_TLS_ADDRESS": "127.0.0.1", "FOGSHARE_TLS_PORT": str(port)}
    settings |= {"FOGSHARE_SEATS": "5", "FOGSHARE_TRANSPORT": "ws"}
    with new_stack("compose.tls.yaml", **made, **settings) as stack:
        refusal = stack.compose("config", expect=None, FOGSHARE_ADMIN_TOKEN="")
        assert refusal.returncode and "set it in .env" in refusal.stderr

        stack.compose("up", "--detach", "--scale", "node=1")
        stack.connect(f"https://127.0.0.1:{port}", verify=trust, headers=bearer(admin))
        stack.await_round("demo", 10)
        with fogshare.Client(stack.url, "demo", "guest", join_token=join, ca_file=ca_file) as guest:
            assert eventually(lambda: guest.play([0.5] * 10)).allocation.min() > 0
        stack.post("/demo/pause")
        scenario = {"preset": "game1", "rounds": 50, "round_timeout": None}
        stack.await_round(game := stack.post("", scenario)["id"], 50)
        assert_as_simulated(stack.arrays(game), scenario)
        inside = ["exec", "-T", "coordinator", "fogshare", "report", "--json", "--game", game]
        assert '"rounds":50,' in stack.compose(*inside).stdout  # as the dashboard offers

        assert stack.http.get("/v1/games", headers=bearer(join)).status_code == 401
        assert stack.http.post("/v1/games/demo/nodes", headers=bearer("wrong")).status_code == 401
        with pytest.raises(httpx.TransportError):
            httpx.get(f"http://127.0.0.1:{stack.port}/healthz", trust_env=False)
        (worker,) = stack.containers("node")
        assert admin not in docker("inspect", worker)
        assert [mount["Source"] for mount in inspect(worker)[0]["Mounts"]] == [ca_file]
        logs = stack.compose("logs").stdout
        assert "listening" in logs and admin not in logs and join not in logs


def test_it_lies_over_the_cluster_too(new_stack, made):
    trust = {"token": made["FOGSHARE_ADMIN_TOKEN"], "ca_file": f"{made['FOGSHARE_CERTS']}/ca.pem"}
    settings = {"FOGSHARE_TLS_ADDRESS": "127.0.0.1", "FOGSHARE_TLS_PORT": str(port := free_port())}
    with new_stack("compose.tls.yaml", file="compose.cluster.yaml", **made, **settings) as stack:
        stack.compose("up", "--detach", FOGSHARE_COMPOSE_COMMAND="")
        jobs = fogshare.Jobs(url := f"https://127.0.0.1:{port}", "cluster", **trust)
        assert jobs.submit("work", 12).result(120) == 144
        stack.connect(url, verify=ssl.create_default_context(cafile=trust["ca_file"]))
        assert stack.http.get("/dashboard/setup.json").json()["compose_command"] == (
            "FOGSHARE_WORK='./examples/squares' docker compose "
            "-f compose.cluster.yaml -f compose.tls.yaml"
        )
