"""A fogshare stream and a Dask cluster, on workers that are started the same way.

Each has its scheduler in a process of its own, a process for each worker with one slot, and a
client in the benchmark's process. Both run the functions of `handlers.py`.
"""

import csv
import io
import json
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple, Protocol, TypeAlias

import fogshare
from benchmarks import handlers
from benchmarks.harness import wait_until
from fogshare.local.launcher import Testbed, launch
from shared.scenario.schema import Scenario

Handler: TypeAlias = Callable[[str, Any], Any]
Start: TypeAlias = Callable[[str, list[str], dict[str, str]], AbstractContextManager[object]]
"""Runs a worker: its name, the arguments of `python`, and further variables."""

ROOT = Path(__file__).parents[1]
_QUIET_DASK = {  # none of these helps a job, and each takes processor time
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__GIL__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "5s",
}


class DaskSettings(NamedTuple):
    saturation: float
    """Jobs for each thread that a worker is sent. 1 is a shared queue."""
    steals_every: str | None

    def __str__(self) -> str:
        stealing = f"stealing every {self.steals_every}" if self.steals_every else "no stealing"
        return f"saturation {self.saturation:g}, {stealing}"


DASK_DEFAULTS = DaskSettings(1.1, "1s")
DASK_SETTINGS = [
    DaskSettings(1.0, None),
    DaskSettings(1.1, "100ms"),
    DaskSettings(float("inf"), "20ms"),
    DaskSettings(float("inf"), None),
]


class Cluster(Protocol):
    def submit(self, task: str, input: Any) -> Any:
        """Returns a future."""

    def map(self, task: str, inputs: Sequence[Any]) -> list[Any]:
        """Returns the outputs."""


@contextmanager
def on_this_machine(
    name: str, arguments: list[str], variables: dict[str, str]
) -> Iterator["subprocess.Popen[bytes]"]:
    own = {handlers.NAME: name, "OPENBLAS_NUM_THREADS": "1"}
    with subprocess.Popen(
        [sys.executable, *arguments],
        cwd=ROOT,
        env=os.environ | variables | own,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


class Stream:
    def __init__(self, testbed: Testbed, jobs: fogshare.Jobs) -> None:
        self.testbed, self.submit, self._jobs = testbed, jobs.submit, jobs

    def map(self, task: str, inputs: Sequence[Any]) -> list[Any]:
        return list(self._jobs.map(task, inputs))

    def job_log(self) -> list[dict[str, str]]:
        with self.testbed.reading("/job-log") as log:
            return list(csv.DictReader(io.StringIO(log.read().decode())))


@contextmanager
def stream(
    fields: dict[str, Any], handler: Handler, start: Start = on_this_machine
) -> Iterator[Stream]:
    """`fields` are those of its scenario. Its nodes play their default strategy."""
    scenario = Scenario.parse({"rounds": None, "stream": {}, "strategy": "external"} | fields)
    with launch(scenario) as testbed, ExitStack() as stack:
        for name in scenario.names:
            place = [f"--url={testbed.url}", f"--game={testbed.game}", f"--name={name}"]
            own = f"--handler={handlers.__file__}:{handler.__name__}"
            stack.enter_context(start(name, ["-m", "fogshare", "node", *place, own], {}))
        # A node makes its first request once its handler is set up and it has asked for work.
        wait_until(lambda: (game := testbed.summary()).status == "running" and not game.waiting_for)
        with fogshare.Jobs(testbed.url, testbed.game) as jobs:
            yield Stream(testbed, jobs)


class Dask:
    def __init__(self, client: Any, handler: Handler, deadlines: dict[str, float] | None) -> None:
        self.client, self._handler, self._deadlines = client, handler, deadlines
        self._count = 0

    def submit(self, task: str, input: Any) -> Any:
        self._count += 1
        key = f"{task}-{self._count}"  # Dask learns how long jobs take by the start of their keys
        if not self._deadlines:
            return self.client.submit(self._handler, task, input, key=key)
        due = time.time() + self._deadlines[task]
        return self.client.submit(handlers.unless_overdue, self._handler, task, input, due, key=key)

    def map(self, task: str, inputs: Sequence[Any]) -> list[Any]:
        futures = self.client.map(self._handler, [task] * len(inputs), inputs, pure=False)
        return list(self.client.gather(futures))


@contextmanager
def dask(
    names: Sequence[str],
    handler: Handler,
    settings: DaskSettings,
    start: Start = on_this_machine,
    skips_after: dict[str, float] | None = None,
) -> Iterator[Dask]:
    """Dask has no deadlines. With `skips_after`, a job that starts past its own returns at once."""
    from distributed import Client

    logging.getLogger("distributed").setLevel(logging.ERROR)  # it warns when closed with jobs left
    variables = _QUIET_DASK | {
        "DASK_DISTRIBUTED__SCHEDULER__WORKER_SATURATION": str(settings.saturation),
        "DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING": str(bool(settings.steals_every)),
        "DASK_DISTRIBUTED__SCHEDULER__WORK_STEALING_INTERVAL": settings.steals_every or "1s",
    }
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    with TemporaryDirectory() as folder, ExitStack() as stack:
        file = Path(folder, "scheduler.json")
        scheduler = ["-m", "distributed.cli.dask_scheduler", "--port=0", f"--scheduler-file={file}"]
        stack.enter_context(on_this_machine("scheduler", scheduler + local, variables))
        wait_until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        address = json.loads(file.read_text())["address"]
        worker = ["-m", "distributed.cli.dask_worker", address, "--nthreads=1", "--no-nanny"]
        for name in names:
            stack.enter_context(start(name, worker + local, variables))
        client = stack.enter_context(Client(address))  # type: ignore[no-untyped-call]
        client.wait_for_workers(len(names), timeout=600)
        client.run(handlers.nothing, "", 0)  # so that no job has to import them
        yield Dask(client, handler, skips_after)
