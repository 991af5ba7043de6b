"""What the default Compose stack shows and takes when it is left alone. It needs Docker on Linux.

FOGSHARE_BASE_IMAGE names another image to build on, as it does for Compose.
"""

import os
import secrets
import shutil
import socket
import subprocess
import time
from pathlib import Path

import httpx

from benchmarks.containers import docker
from benchmarks.harness import show, wait_until

_SECONDS = 60


def _processor_seconds(container: str) -> float:
    """From its control group, which counts the health checks too."""
    process = docker("inspect", "--format={{.State.Pid}}", container)
    for line in Path(f"/proc/{process}/cgroup").read_text().splitlines():
        _, controllers, group = line.split(":", 2)
        if "cpuacct" in controllers:
            return int(Path(f"/sys/fs/cgroup/cpuacct{group}/cpuacct.usage").read_text()) / 1e9
    return int(Path(f"/sys/fs/cgroup{group}/cpu.stat").read_text().split()[1]) / 1e6


def _show_cores(what: str, containers: list[str]) -> None:
    started, before = time.monotonic(), sum(map(_processor_seconds, containers))
    time.sleep(_SECONDS)
    used = sum(map(_processor_seconds, containers)) - before
    show(what, f"{used / (time.monotonic() - started):.3f} cores")


def _measure(project: str, games: httpx.Client) -> None:
    def await_end(game: str) -> None:
        while games.get(game).json()["status"] != "finished":
            time.sleep(2)

    def has_settled() -> bool:
        regret = games.get("tour-posterior/charts").json()["progress"]["value"]
        return bool(regret) and regret[-1] < 0.01

    started = time.monotonic()
    wait_until(has_settled, every=0.2)
    show("from the stack being up to 1% regret", f"{time.monotonic() - started:.1f} s")
    label = "--filter=label=com.docker.compose"
    ours = ["ps", "--quiet", f"{label}.project={project}"]
    containers = docker(*ours).split()
    _show_cores("during the tour", containers)
    for strategy in ("posterior", "bgam", "lbwi"):
        await_end(f"tour-{strategy}")
    show("the tour ends after", f"{time.monotonic() - started:.0f} s")
    _show_cores("while the demo idles", containers)
    games.post("demo/pace", json={"round_interval": 0})  # the same rounds as in a day
    await_end("demo")
    _show_cores("after the demo's end", containers)
    files = "pathlib.Path('/data').rglob('*')"  # with the cache of measures, which is a folder
    size = f"import pathlib; print(sum(file.stat().st_size for file in {files}))"
    used = docker("exec", docker(*ours, f"{label}.service=coordinator"), "python", "-c", size)
    show("the volume then", f"{int(used) / 1e6:.0f} MB")


def main() -> None:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        port = listener.getsockname()[1]
    project = f"fogshare-benchmark-{secrets.token_hex(4)}"
    program = ["docker-compose"] if shutil.which("docker-compose") else ["docker", "compose"]

    def compose(*arguments: str) -> None:
        subprocess.run(
            [*program, f"--project-name={project}", *arguments],
            cwd=Path(__file__).parents[1],
            env=os.environ | {"FOGSHARE_PORT": str(port)},
            capture_output=True,
            check=True,
        )

    try:
        compose("up", "--detach")
        with httpx.Client(base_url=f"http://127.0.0.1:{port}/v1/games/", trust_env=False) as games:
            _measure(project, games)
    finally:
        compose("down", "--volumes", "--rmi=local")
