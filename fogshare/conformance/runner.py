"""Runs the client once for each trial, so that one fault does not hide another."""

import asyncio
import shutil
import sys
from collections.abc import AsyncIterator, Sequence
from pathlib import Path
from time import monotonic

from coordinator.api.origins import parse_origin
from fogshare.conformance.call_checker import SEAT, ClientFaultError
from fogshare.conformance.findings import JOB_POINTS, WORK_POINTS, Finding, Point
from fogshare.conformance.job_trials import JobsRestartTrial, JobsTrial
from fogshare.conformance.processes import (
    ClientProcess,
    ThrowawayCoordinator,
    throwaway_coordinator,
)
from fogshare.conformance.trials import LateRoundTrial, RestartTrial, StillOpenTrial, Trial
from fogshare.conformance.work_trials import LongJobTrial, WorkRestartTrial, WorkTrial
from shared.errors import InputError

_LINES_SHOWN, _LINE_LENGTH = 15, 300


async def check_client(
    command: Sequence[str],
    timeout: float,
    origins: Sequence[str] = (),
    jobs: bool = False,
    worker: bool = False,
) -> AsyncIterator[Finding]:
    """Yield a finding for every point, in order, each as soon as it is known.

    A `worker` is checked on the work channel of a stream, and on nothing else.
    """
    _require_runnable(command[0])
    origins = [parse_origin(origin, guarded=False) for origin in origins]
    async with throwaway_coordinator(origins) as coordinator:
        if worker:
            async for finding in _check_worker(coordinator, command, timeout):
                yield finding
            return
        normal = Trial(coordinator)
        failure = await run_trial(normal, command, timeout)
        left_out = WORK_POINTS if jobs else (*WORK_POINTS, *JOB_POINTS)
        points = [point for point in Point if point not in left_out]
        reached = points.index(normal.point) if failure else points.index(Point.FINISH) + 1
        for point in points[:reached]:
            yield Finding.on(point, "passed")
        if failure:
            yield failure
        if normal.point is not Point.FINISH:
            for point in points[reached + 1 :]:
                yield Finding.on(point, "skipped")
            return
        kinds: list[type[Trial]] = [StillOpenTrial, LateRoundTrial, RestartTrial]
        for kind in [*kinds, JobsTrial, JobsRestartTrial] if jobs else kinds:
            trial = kind(coordinator)
            # If the client failed to exit in the normal game, that is not held against it again.
            found = await run_trial(trial, command, timeout, awaits_exit=not failure)
            yield found or Finding.on(trial.point, "passed")


async def _check_worker(
    coordinator: ThrowawayCoordinator, command: Sequence[str], timeout: float
) -> AsyncIterator[Finding]:
    failure = await run_trial(WorkTrial(coordinator), command, timeout)
    yield failure or Finding.on(Point.WORK, "passed")
    for trial in (LongJobTrial(coordinator), WorkRestartTrial(coordinator)):
        found = (
            Finding.on(trial.point, "skipped")
            if failure
            else await run_trial(trial, command, timeout)
        )
        yield found or Finding.on(trial.point, "passed")


async def run_trial(
    trial: Trial, command: Sequence[str], timeout: float, awaits_exit: bool = True
) -> Finding | None:
    """Play one trial's game. Return the failed finding, or None if the client passed."""
    await trial.create_game()
    await trial.relay.listen()
    place = {"FOGSHARE_URL": trial.relay.url, "FOGSHARE_GAME": trial.game, "FOGSHARE_NAME": SEAT}
    client = ClientProcess(command, place)
    try:
        await _play(trial, client, timeout, awaits_exit)
        return None
    except ClientFaultError as error:
        fault = f"{trial.checker.situation}, it {error}."
    finally:
        await client.stop()
        trial.relay.cut()
    failure = Finding.on(trial.point, "failed")
    failure.fault, failure.advice = _printable(fault), trial.point.advice
    failure.calls = [_printable(line) for line in trial.checker.calls]
    failure.output = [_printable(line[:_LINE_LENGTH]) for line in client.output[-_LINES_SHOWN:]]
    return failure


async def _play(trial: Trial, client: ClientProcess, timeout: float, awaits_exit: bool) -> None:
    """Answer calls one at a time. The timeout starts again whenever the client makes progress."""
    checker, deadline = trial.checker, monotonic() + timeout
    while awaits_exit or not checker.finished:
        arrival, left = asyncio.create_task(trial.relay.calls.get()), deadline - monotonic()
        try:
            await asyncio.wait(
                [arrival, client.exit_code], timeout=left, return_when=asyncio.FIRST_COMPLETED
            )
        finally:
            arrival.cancel()
        if not arrival.done() and client.exit_code.done():
            code = client.exit_code.result()
            if checker.finished and not code:
                return
            expected = "" if checker.finished else f", when it should {checker.next_step}"
            raise ClientFaultError(f"exited with code {code}{expected}")
        if not arrival.done() or left <= 0:
            raise ClientFaultError(f"did not {checker.next_step} within {timeout:g} s (--timeout)")
        call, reply = arrival.result()
        before = checker.next_step, trial.faults_injected
        checker.admit(call)
        if answer := await trial.answer(call):
            checker.observe(call, answer)
            reply.set_result(answer)
        if (checker.next_step, trial.faults_injected) != before:
            deadline = monotonic() + timeout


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
    """Replace control characters, so that a client's output cannot control the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text.expandtabs())
