"""A game's submitted jobs, from being accepted to their one outcome.

It keeps the jobs themselves only in the database, so its memory does not grow with the queue.
"""

import hashlib
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from secrets import token_hex

from coordinator.games.long_poll import Interruption, WaitingRoom
from coordinator.games.seating import hash_of
from coordinator.jobs.feeds import Feeds
from coordinator.jobs.ids import job_id, number_in, secrets_from
from coordinator.records import NewJob, QueuedJob, QueueTotals, Verdict
from coordinator.storage.database import Statement
from coordinator.storage.job_store import GAME_ENDED, JobStore, StoredJob, Submission
from shared.history import ClosedRound
from shared.jobs.payloads import without_traceback
from shared.jobs.states import OUTCOMES, JobStatus
from shared.numerics.arrays import Ints
from shared.protocol.problems import Problem, RefusedError, refusal

_MOST_QUEUED_BYTES = 2**30
_MOST_JOBS_A_ROUND = 20_000
_MOST_BYTES_AT_ONCE = 8 * 2**20  # of the inputs in a round, or the outputs in an answer


class JobQueue:
    """Accepts, hands out and ends jobs. It stores each change before it makes it in memory."""

    def __init__(self, store: JobStore, most_jobs: int) -> None:
        self.totals = store.totals()
        self.last_number = self.totals.submitted
        """A stream raises it for its generated jobs, so that all its jobs count in one order."""
        self.feeds = Feeds()
        self._store, self._most_jobs = store, most_jobs
        # Each waiting producer has a room of its own, with the numbers that it still waits for.
        self._watchers: dict[WaitingRoom, tuple[set[int], bool]] = {}

    def accept(
        self, jobs: Sequence[NewJob], key: str | None, is_open: bool, feed_name: str | None
    ) -> list[str]:
        """Store all of the jobs or none, and give their ids."""
        last_before = self.last_number
        key_hash, jobs_hash = (None, b"") if key is None else (hash_of(key), _hash_of(jobs))
        if key_hash and (submission := self._store.submission(key_hash)):
            if submission.jobs_hash != jobs_hash:
                raise refusal(Problem.KEY_REUSED, "use a new Idempotency-Key for other jobs")
            secrets = secrets_from(submission.seed, len(jobs))
        elif not is_open:
            raise refusal(Problem.GAME_OVER, "this game takes no more jobs: start another")
        else:
            totals = self._totals_with(jobs)
            submission = Submission(jobs_hash, last_before + 1, seed=token_hex(16))
            secrets = secrets_from(submission.seed, len(jobs))
            self._store.add(jobs, secrets, submission, key_hash, totals)
            self.totals, self.last_number = totals, last_before + len(jobs)
        ids = [job_id(number, secret) for number, secret in enumerate(secrets, submission.first)]
        if feed := self.feeds.get(feed_name):
            if submission.first > last_before:
                feed.pending.update(enumerate(ids, submission.first))
            else:
                feed.add(*self.find(ids))
        return ids

    def oldest(self, window: Ints, round: int) -> list[list[QueuedJob]]:
        """Return each task's oldest jobs, up to its window. Call it only while no job is out."""
        taken: list[list[QueuedJob]] = [[] for _ in window]
        jobs_left, bytes_left = min(_MOST_JOBS_A_ROUND, self.totals.open), _MOST_BYTES_AT_ONCE
        # Tasks take turns to come first, in case a round's limits leave nothing for the last.
        for task in ((round + step) % len(window) for step in range(len(window))):
            if jobs_left <= 0 or bytes_left <= 0:
                break
            for job in self._store.oldest(task, min(int(window[task]), jobs_left)):
                taken[task].append(job)
                jobs_left, bytes_left = jobs_left - 1, bytes_left - len(job.input)
                if bytes_left <= 0:
                    break
        return taken

    def record(self, verdicts: Sequence[Verdict], also: Sequence[Statement] = ()) -> None:
        ended = [each for each in verdicts if each.status in OUTCOMES]
        counts, before = Counter(each.status for each in ended), self.totals
        error = next((each.error for each in ended[::-1] if each.error), None)
        totals = replace(
            before,
            done=before.done + counts[JobStatus.DONE],
            failed=before.failed + counts[JobStatus.FAILED],
            missed=before.missed + counts[JobStatus.MISSED],
            cancelled=before.cancelled + counts[JobStatus.CANCELLED],
            open_bytes=before.open_bytes - sum(each.input_bytes for each in ended),
            last_error=without_traceback(error) if error else before.last_error,
        )
        if verdicts or also:
            self._store.add_verdicts(verdicts, totals, also)
        self.totals = totals
        self._tell_watchers({each.number for each in ended})

    def end_with(self, last_round: ClosedRound) -> None:
        """Store the game's last round, and with it the outcome of every job that is left."""
        totals = self.totals
        if totals.open:
            missed = totals.missed + totals.open
            totals = replace(totals, missed=missed, open_bytes=0, last_error=GAME_ENDED)
        self._store.end_round(last_round, totals)
        self.totals = totals
        self.feeds.end(None)
        for room, (pending, _) in self._watchers.items():
            pending.clear()
            room.wake()

    def close(self, reason: RefusedError) -> None:
        self.feeds.close(reason)
        for room in self._watchers:
            room.close(reason)

    def find(self, ids: Sequence[str]) -> tuple[dict[str, int], set[int]]:
        """Return the job number of each known id, and the numbers that have no outcome yet."""
        numbers, pending, given = {}, set(), set(ids)
        for number, secret, has_ended in self._store.states([*map(number_in, given)]):
            if (id := job_id(number, secret)) in given:
                numbers[id] = number
                if not has_ended:
                    pending.add(number)
        return numbers, pending

    async def wait(
        self, pending: set[int], for_all: bool, seconds: float, interruption: Interruption
    ) -> None:
        """Wait until all or any of the jobs have ended, and remove those from `pending`."""
        room = WaitingRoom()
        self._watchers[room] = pending, for_all
        try:
            await room.wait(0, seconds, interruption)
        finally:
            del self._watchers[room]

    def read(self, numbers: Collection[int]) -> dict[int, StoredJob]:
        """Read as many of the jobs as fit in one answer, oldest first."""
        jobs, bytes_left = {}, _MOST_BYTES_AT_ONCE
        for job in self._store.read(sorted(numbers)):
            jobs[job.number] = job
            if (bytes_left := bytes_left - len(job.output or job.error or "")) <= 0:
                break
        return jobs

    def _totals_with(self, jobs: Sequence[NewJob]) -> QueueTotals:
        before = self.totals
        size = before.open_bytes + sum(len(job.input) for job in jobs)
        if before.open + len(jobs) > self._most_jobs or size > _MOST_QUEUED_BYTES:
            raise refusal(
                Problem.QUEUE_FULL,
                f"the queue holds {before.open:,} jobs, and has no room for {len(jobs):,} more. "
                f"Its limits are {self._most_jobs:,} jobs (--max-queued) and 1 GiB of input",
            )
        return replace(before, submitted=before.submitted + len(jobs), open_bytes=size)

    def _tell_watchers(self, ended: set[int]) -> None:
        if not ended:
            return
        self.feeds.end(ended)
        for room, (pending, for_all) in self._watchers.items():
            if theirs := pending & ended:
                pending -= theirs
                if not (for_all and pending):
                    room.wake()


def _hash_of(jobs: Sequence[NewJob]) -> bytes:
    lines = (b"%d %b %r" % job[:3] if job.deadline else b"%d %b" % job[:2] for job in jobs)
    file = jobs[0].file if jobs else None
    return hashlib.sha256(b"\n".join(lines) + (file.digest if file else b"")).digest()
