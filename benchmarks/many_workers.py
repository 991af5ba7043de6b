"""500 workers in one open game, of which a tenth are drained and a tenth killed in mid-run."""

import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory

import fogshare
from benchmarks import handlers
from benchmarks.clusters import on_this_machine
from benchmarks.harness import coordinator_on, megabytes, processor_seconds, show, wait_until

_PROCESSES, _NAMES_EACH, _JOBS = 10, 50, 30_000
_WORKERS = _PROCESSES * _NAMES_EACH


def main() -> None:
    with TemporaryDirectory() as folder, ExitStack() as stack:
        place = coordinator_on(Path(folder, "games.db"), "--scenario=cluster")
        coordinator, http = stack.enter_context(place)
        url, processes = str(http.base_url), []

        def states() -> Counter[str]:
            return Counter(node["state"] for node in http.get("/v1/games/cluster/nodes").json())

        def done() -> int:
            return int(http.get("/v1/games/cluster/jobs").json()["done"])

        for first in range(0, _WORKERS, _NAMES_EACH):
            names = [f"--name=worker-{first + k}" for k in range(_NAMES_EACH)]
            own = [
                f"--url={url}",
                "--game=cluster",
                "--slots=1",
                f"--handler={handlers.__file__}:rest",
            ]
            node = on_this_machine("", ["-m", "fogshare", "node", *own, *names], {})
            processes.append(stack.enter_context(node))
        wait_until(lambda: states()["up"] == _WORKERS, every=1)

        with fogshare.Jobs(url, "cluster") as jobs:
            futures = [jobs.submit("work", number) for number in range(_JOBS)]
            wait_until(lambda: done() > _JOBS / 10)
            start, before, used = time.perf_counter(), done(), processor_seconds(coordinator)
            wait_until(lambda: done() > _JOBS / 2, every=1)
            seconds = time.perf_counter() - start
            rate, load = (
                (done() - before) / seconds,
                (processor_seconds(coordinator) - used) / seconds,
            )
            processes[0].terminate()
            processes[1].kill()
        right = sum(not each.exception() and each.result() == n for n, each in enumerate(futures))
        show("jobs of 1 s with the right output", f"{right:,} of {_JOBS:,}")
        show("workers that ran some", f"{len({future.node for future in futures})} of {_WORKERS}")
        show(
            "jobs a second, before the faults", f"{rate:.0f}, or {rate / _WORKERS:.0%} of the most"
        )
        show("the coordinator", f"{load:.0%} of a core, {megabytes(coordinator):.0f} MB")
        show("workers at the end", ", ".join(f"{n} {state}" for state, n in states().items()))
