"""The handler of the demo stacks' nodes, so that a job can be tried there: `fogshare.echo:run`."""

from typing import Any


def run(task: str, input: Any) -> Any:
    return input
