"""Handlers that give a job's input back, so that a demo stack can run the job that it offers."""

from typing import Any

SAMPLE_HANDLER = "fogshare.echo:sample"


def run(task: str, input: Any) -> Any:
    return input


def sample(task: str, input: Any) -> Any:
    """For nodes that play any game. They must not pass an echo off as the result of real work."""
    if input != 1:
        raise ValueError("this node has no handler of yours: start nodes with --handler my.py:run")
    return input
