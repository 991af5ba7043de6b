"""Runs the client once for each trial, so that a fault in one point hides none in another."""

import asyncio
import shutil
import sys
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from time import monotonic

from coordinator.api.origins import parse_origin
from fogshare.conformance.call_checker import SEAT, CallChecker, ClientFaultError
from fogshare.conformance.findings import JOB_POINTS, Finding, Point, finding
from fogshare.conformance.job_trials import JobsRestartTrial, JobsTrial
from fogshare.conformance.processes import ClientProcess, throwaway_coordinator
from fogshare.conformance.trials import LateRoundTrial, RestartTrial, StillOpenTrial, Trial
from shared.errors import InputError

_LINES_SHOWN, _LINE_LENGTH = 15, 300


async def check_client(
    command: Sequence[str], timeout: float, origins: Sequence[str] = (), jobs: bool = False
) -> AsyncIterator[Finding]:
    """A finding for every point, in order, each as soon as it is known."""
    _require_runnable(command[0])
    origins = [parse_origin(origin, guarded=False) for origin in origins]
    async with throwaway_coordinator(origins) as coordinator:
        normal = Trial(coordinator)
        failure = await run_trial(normal, command, timeout)
        points = [point for point in Point if jobs or point not in JOB_POINTS]
        reached = points.index(normal.point) if failure else points.index(Point.FINISH) + 1
        for point in points[:reached]:
            yield finding(point, "passed")
        if failure:
            yield failure
        if normal.point is not Point.FINISH:
            for point in points[reached + 1 :]:
                yield finding(point, "skipped")
            return
        kinds: list[type[Trial]] = [StillOpenTrial, LateRoundTrial, RestartTrial]
        for kind in [*kinds, JobsTrial, JobsRestartTrial] if jobs else kinds:
            trial = kind(coordinator)
            # A client that never finishes properly is told so once.
            found = await run_trial(trial, command, timeout, to_its_exit=not failure)
            yield found or finding(trial.point, "passed")


async def run_trial(
    trial: Trial, command: Sequence[str], timeout: float, to_its_exit: bool = True
) -> Finding | None:
    """What the client got wrong, if anything."""
    await trial.create_game()
    await trial.relay.listen()
    place = {"FOGSHARE_URL": trial.relay.url, "FOGSHARE_GAME": trial.game, "FOGSHARE_NAME": SEAT}
    client = ClientProcess(command, place)
    try:
        await _play(trial, client, timeout, to_its_exit)
        return None
    except ClientFaultError as error:
        fault = f"{trial.checker.situation}, it {error}."
    finally:
        await client.stop()
        trial.relay.cut()
    failure = finding(trial.point, "failed")
    failure.fault, failure.advice = _printable(fault), trial.point.advice
    failure.calls = [_printable(line) for line in trial.checker.calls]
    failure.output = [_printable(line[:_LINE_LENGTH]) for line in client.output[-_LINES_SHOWN:]]
    return failure


async def _play(trial: Trial, client: ClientProcess, timeout: float, to_its_exit: bool) -> None:
    """Answer calls one at a time. The client gets its time anew with every step forward."""
    checker, deadline = trial.checker, monotonic() + timeout
    while to_its_exit or not checker.finished:
        arrival, left = asyncio.create_task(trial.relay.calls.get()), deadline - monotonic()
        try:
            await asyncio.wait(
                [arrival, client.exit_code], timeout=left, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            arrival.cancel()
        if not arrival.done() and client.exit_code.done():
            _judge_exit(checker, client.exit_code.result())
            return
        if not arrival.done() or left <= 0:
            raise ClientFaultError(f"did not {checker.duty} within {timeout:g} s (--timeout)")
        call, reply = arrival.result()
        before = checker.duty, trial.faults_injected
        checker.admit(call)
        if answer := await trial.answer(call):
            checker.observe(call, answer)
            reply.set_result(answer)
        if (checker.duty, trial.faults_injected) != before:
            deadline = monotonic() + timeout


def _judge_exit(checker: CallChecker, code: int) -> None:
    if not checker.finished:
        raise ClientFaultError(f"exited with code {code}, when it should {checker.duty}")
    if code:
        raise ClientFaultError(f"exited with code {code}")


def _require_runnable(program: str) -> None:
    if sys.platform == "win32":
        raise InputError("fogshare check needs Linux or macOS: on Windows, run it in WSL")
    if shutil.which(program):
        return
    if Path(program).is_file():
        advice = "put its interpreter before it, or make it executable and give it as a path"
    elif " " in program:
        advice = "give the command and its arguments without quotes around them"
    else:
        advice = "there is no such program"
    raise InputError(f"cannot run {program!r}: {advice}")


def _printable(text: str) -> str:
    """A client's output must not steer the terminal that shows the report."""
    return "".join(letter if letter.isprintable() else "?" for letter in text.expandtabs())
