"""Runs the jobs that a scenario generates. A coordinator may name only our own workloads."""

from typing import Any

import orjson

from fognode.jobs.handler import CallOff, Handler, Outcome
from shared.jobs.workloads import WORKLOADS
from shared.limits import MAX_SECONDS

IN_A_PROCESS = f"{__file__}:compute"
"""As a `--handler`, with the workload in place of the task."""


def compute(workload: str, input: dict[str, int]) -> dict[str, int]:
    return WORKLOADS[workload].run(input["seed"], input["size"])


def run_generated(
    workload: object,
    input: Any,
    called_off: CallOff,
    seconds: float = MAX_SECONDS,
    process: Handler | None = None,
) -> Outcome:
    """A sleep ends early at `called_off` or after `seconds`, and so does work in a `process`."""
    match workload, input:
        case "sleep", {"seconds": int(length) | float(length)}:
            called_off.wait(min(length, seconds, MAX_SECONDS))
            return Outcome(b"null")
        case str(name), {"seed": int(), "size": int(size)} if (
            name in WORKLOADS and 0 < size <= WORKLOADS[name].largest_size
        ):
            if process:
                return process.run(name, input, seconds, called_off)
            return Outcome(orjson.dumps(compute(name, input)))
    return Outcome(error=f"this node cannot run the workload {workload!r} on that input")
