"""A real coordinator process on loopback, with real nodes and hand-played seats."""

import io
import subprocess
from contextlib import contextmanager

import httpx
import numpy as np

from tests.support.commands import FOGSHARE, environment, eventually

# Game I without noise, for clients of the test's own.
BY_HAND = {"preset": "game1", "strategy": "external", "noise": 0, "round_timeout": None}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


class Coordinator:
    """`http` calls it as the operator. Restarts keep the port and the database."""

    def __init__(self, folder, *options, verify=False, **variables):
        self.folder, self.database = folder, folder / "games.db"
        self.options, self.variables, self.verify = options, variables, verify
        self.port, self.children = 0, []

    def start(self, **popen):
        arguments = ["coordinator", "--port", self.port, "--db", self.database, *self.options]
        self.process = self.spawn(*arguments, log="coordinator", **popen, **self.variables)
        self.url = self.process.stdout.readline().strip()
        assert self.url, self.log()
        self.port = httpx.URL(self.url).port
        token = self.variables.get("FOGSHARE_ADMIN_TOKEN")
        self.http = httpx.Client(
            base_url=self.url,
            headers=bearer(token) if token else {},
            trust_env=False,
            verify=self.verify,
            timeout=90,
        )
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.http.close()

    def restart(self):
        self.kill()
        self.start()

    def spawn(self, *arguments, log, preexec_fn=None, **variables):
        with (self.folder / f"{log}.log").open("a") as errors:
            process = subprocess.Popen(
                [*FOGSHARE, *map(str, arguments), "--lifeline"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=errors,
                text=True,
                cwd=self.folder,
                env=environment(**variables),
                preexec_fn=preexec_fn,
            )
        self.children.append(process)
        return process

    def node(self, *options, log="node", **variables):
        return self.spawn("node", "--url", self.url, *options, log=log, **variables)

    def log(self, name="coordinator"):
        return (self.folder / f"{name}.log").read_text()

    def create(self, scenario=BY_HAND, **fields):
        response = self.http.post("/v1/games", json=scenario | fields)
        assert response.status_code == 201, response.text
        return response.json()["id"]

    def get(self, game, path="", **query):
        response = self.http.get(f"/v1/games/{game}{path}", params=query)
        assert response.status_code == 200, response.text
        return response.json()

    def join(self, game, name, **offer):
        response = self.http.post(f"/v1/games/{game}/nodes", json={"name": name} | offer)
        assert response.status_code == 201, response.text
        return response.json()

    def await_round(self, game, round, seconds=120):
        """Until that round has closed."""
        eventually(lambda: self.get(game)["rounds_closed"] >= round, seconds)

    def await_end(self, game, seconds=120):
        eventually(lambda: self.get(game)["status"] == "finished", seconds)

    def arrays(self, game):
        response = self.http.get(f"/v1/games/{game}/export", params={"format": "npz"})
        return np.load(io.BytesIO(response.raise_for_status().content))

    def close(self):
        for process in self.children:
            process.kill()
            process.communicate()
        self.http.close()


@contextmanager
def running_coordinator(folder, *options, **variables):
    """On the way out, checks that the coordinator logged no traceback."""
    coordinator = Coordinator(folder, *options, **variables).start()
    try:
        yield coordinator
    finally:
        coordinator.close()
    assert "Traceback" not in coordinator.log(), coordinator.log()
