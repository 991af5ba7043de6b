"""The real Compose files, run under a project name and a port of the test's own."""

import io
import json
import secrets
import shlex
import shutil
import socket
import subprocess

import httpx
import numpy as np
import pytest

from tests.support.commands import ROOT, environment, eventually, unavailable

# One process runs them all, and the first of them waits for the image to be built.
CONTAINER_TEST = [
    pytest.mark.containers,
    pytest.mark.slow,
    pytest.mark.xdist_group("containers"),
    pytest.mark.timeout(900),
]


def run(*command, expect=0, **variables):
    done = subprocess.run(
        list(map(str, command)),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        cwd=ROOT,
        env=environment(**variables),
    )
    said = f"{command}\n{done.stdout[-4000:]}\n{done.stderr[-4000:]}"
    assert expect in (None, done.returncode), said
    return done


def docker(*arguments):
    return run("docker", *arguments).stdout.strip()


def inspect(*containers):
    return json.loads(docker("inspect", *containers))


def compose_command():
    def works(*command):
        found = shutil.which(command[0])
        return found and subprocess.run(command, capture_output=True).returncode == 0

    if not works("docker", "info"):
        unavailable("no Docker engine answers `docker info`")
    current = [str(ROOT / ".venv/compose/bin/docker-compose")]  # `make test-all` installs it
    for command in (current, ["docker", "compose"], ["docker-compose"]):
        if works(*command, "version"):
            return command
    return unavailable("neither `docker compose` nor `docker-compose` is installed")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Stack:
    """`http` calls its coordinator from the host."""

    def __init__(self, folder, *overlays, file="compose.yaml", **variables):
        self.project, self.port = f"fogshare-test-{secrets.token_hex(4)}", free_port()
        self._variables = {"FOGSHARE_PORT": str(self.port), **variables}
        files = [part for each in (file, *overlays) for part in ("--file", ROOT / each)]
        (no_settings := folder / "empty.env").touch()  # in place of a developer's own .env
        options = ["--project-name", self.project, "--env-file", no_settings]
        self._command = [*compose_command(), *options, *files]
        self.command_line = shlex.join(map(str, self._command))
        self._variables["FOGSHARE_COMPOSE_COMMAND"] = self.command_line
        self.connect(f"http://127.0.0.1:{self.port}")

    def connect(self, url, **options):
        self.url = url
        # No connection is kept, as the coordinator restarts between calls.
        limits = httpx.Limits(max_keepalive_connections=0)
        self.http = httpx.Client(
            base_url=url, trust_env=False, timeout=90, limits=limits, **options
        )

    def compose(self, *arguments, expect=0, **variables):
        return run(*self._command, *arguments, expect=expect, **self._variables | variables)

    def shell(self, command, folder):
        """A command that its dashboard offers."""
        return run("sh", "-ec", f'cd "$0"\n{command}', folder, **self._variables)

    def containers(self, service):
        labels = (f"project={self.project}", f"service={service}")
        filters = [f"--filter=label=com.docker.compose.{label}" for label in labels]
        return sorted(docker("ps", "--all", "--quiet", *filters).split())

    def get(self, path):
        return self.http.get(f"/v1/games{path}").raise_for_status().json()

    def post(self, path, body=None):
        return self.http.post(f"/v1/games{path}", json=body).raise_for_status().json()

    def await_health(self):
        def answers():
            try:
                return self.http.get("/healthz").is_success
            except httpx.TransportError:
                return False

        eventually(answers)

    def await_round(self, game, round):
        """Until that round has closed."""
        eventually(lambda: self.get(f"/{game}")["rounds_closed"] >= round, 240)

    def advance(self, game, rounds):
        """Let a game play at least this many more rounds, and pause it."""
        self.await_round(game, self.post(f"/{game}/resume")["rounds_closed"] + rounds)
        self.post(f"/{game}/pause")

    def arrays(self, game):
        response = self.http.get(f"/v1/games/{game}/export", params={"format": "npz"})
        return np.load(io.BytesIO(response.raise_for_status().content))

    def remove(self):
        """The stack's own containers, network, volume and image names. Layers stay cached."""
        logs = self.compose("logs", "--no-color", expect=None).stdout
        self.compose("down", "--volumes", "--remove-orphans")
        if images := docker("images", "--format={{.Repository}}", f"{self.project}*").split():
            docker("rmi", "--no-prune", *images)
        return logs
