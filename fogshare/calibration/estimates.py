"""Estimates job times, their spread and link delays from the sums in each round's record."""

import math
from typing import NamedTuple

import numpy as np

from shared.jobs.pacing import Pacing
from shared.kinds.jobs.records import JobRecords
from shared.kinds.jobs.virtual_node import message_bytes
from shared.numerics.arrays import Floats, Ints
from shared.scenario.link import Link

_FULL = 0.85  # of the deadline: a node that used less had no job cut off, whatever else was late
_REFINEMENTS = 5
_DEVIATION_PER_MEDIAN = 1.4826  # a normal distribution's, per median absolute deviation
_MOST_SPREAD = 3


class JobTimes(NamedTuple):
    """A row for each *stretch*: the rounds of one node between changes of its speed."""

    seconds: Floats
    """Stretches x tasks. NaN where no time was reported, or jobs only failed."""
    jobs: Ints
    """The number of on-time jobs behind each estimate."""
    failed: Ints
    """The number of failed jobs. A record does not separate their time from the others'."""
    spread: float | None
    spread_rounds: int
    """How many rounds of single nodes the spread rests on."""


class LinkDelay(NamedTuple):
    """A link's one-way delay and jitter in seconds, and the rounds that they rest on."""

    delay: float
    jitter: float
    rounds: int


def job_times(records: JobRecords, stretch: Ints, stretches: int, deadline: float) -> JobTimes:
    """Estimate the job times. `stretch` holds each node's stretch in each round."""

    def by_stretch(values: Floats | Ints) -> Floats:
        sums = np.zeros((stretches, values.shape[-1]))
        np.add.at(sums, stretch, values)
        return sums

    spent = by_stretch(records.seconds)
    seconds, variation = np.ones(spent.shape), 0.0
    for _ in range(_REFINEMENTS):
        cut_off = _cut_off(records, seconds[stretch], deadline)
        # A job that is cut off is half done on average. But long jobs are cut off more often, so
        # those on time are biased short. By renewal theory, it counts as (1 - variation) / 2 jobs.
        done = _answered(records) + cut_off * max(1 - variation, 0) / 2
        seconds = spent / np.maximum(by_stretch(done), 0.5)
        variation, rounds = _variation(records, done, seconds[stretch], cut_off)
    spread = min(math.sqrt(math.log1p(variation)), _MOST_SPREAD) if rounds > 1 else None
    jobs, failed = (by_stretch(each).astype(np.int64) for each in (records.on_time, records.failed))
    # How long it takes to fail says nothing of how long it takes to succeed.
    is_measured = (spent > 0) & ((jobs > 0) | (failed == 0))
    return JobTimes(np.where(is_measured, seconds, np.nan), jobs, failed, spread, rounds)


def filled_in(seconds: Floats) -> Floats:
    """Replace each NaN by its node's slowness times its task's size, fitted to the rest."""
    logs = np.ma.masked_invalid(np.log(seconds))
    sizes = np.full(seconds.shape[1], logs.mean())
    for _ in range(_REFINEMENTS):
        slowness = (logs - sizes).mean(1).filled(0)[:, None]
        sizes = (logs - slowness).mean(0).filled(logs.mean())
    return np.where(np.isnan(seconds), np.exp(slowness + sizes), seconds)


def link_delay(
    records: JobRecords, seat: int, bandwidth: float | None, deadline: float
) -> LinkDelay | None:
    """Estimate the delay beyond what `bandwidth` explains. Medians ignore a rare stall."""
    known = records.round_trip[:, seat] > 0
    if not (trips := records.round_trip[known, seat]).size:
        return None
    if bandwidth:
        per_task = records.dealt, _answered(records), records.seconds
        sums = (each[known, seat].sum(-1) for each in per_task)
        link, first_report = Link(bandwidth=bandwidth), Pacing(deadline).between_reports
        trips -= [
            link.seconds_for(message_bytes(jobs=dealt), 0)
            + link.seconds_for(
                message_bytes(results=int(done * first_report / max(busy, first_report))), 0
            )
            for dealt, done, busy in zip(*sums, strict=True)
        ]
    usual = float(np.median(trips))
    deviation = _DEVIATION_PER_MEDIAN * float(np.median(np.abs(trips - usual)))
    return LinkDelay(max(usual, 0) / 2, deviation / 2**0.5, trips.size)


def _answered(records: JobRecords) -> Ints:
    """The jobs that ran to their end, and so have all their time in `seconds`."""
    return records.on_time + records.failed


def _cut_off(records: JobRecords, seconds: Floats, deadline: float) -> Floats:
    """For each task, the chance that one of its jobs was still running when the node stopped."""
    ran_out = records.seconds.sum(-1) + records.round_trip >= _FULL * deadline
    answered = _answered(records)
    candidates = (records.dealt - answered) * (records.seconds > 0) * ran_out[..., None]
    sure = candidates * (answered == 0)  # the task used time, yet none of its jobs ended
    odds = np.where(sure.any(-1, keepdims=True), sure, candidates) * seconds
    chance: Floats = odds / np.maximum(odds.sum(-1, keepdims=True), 1e-300)
    return chance


def _variation(
    records: JobRecords, done: Floats, seconds: Floats, cut_off: Floats
) -> tuple[float, int]:
    """Estimate a job's variance over its squared mean from each round's total, as if independent.

    The total is what meets the deadline. Single jobs may vary far more, as under a processor quota.
    """
    used = (records.on_time.sum(-1) > 0) & (records.seconds.sum(-1) > 0)
    done, each, cut = done[used], seconds[used], cut_off[used]
    error = records.seconds[used].sum(-1) - (done * each).sum(-1)
    # Of a job that was cut off, it is not known which it was, nor how far it had got.
    unknown = (cut * each**2).sum(-1) / 3 - ((cut * each).sum(-1) / 2) ** 2
    # A job counts the same on a fast node and a slow one.
    weight = done.sum(-1) / np.maximum((done * each**2).sum(-1), 1e-200)
    variation = (weight * (error**2 - unknown)).sum() / max(done.sum(), 1)
    return max(float(variation), 0), int(used.sum())
