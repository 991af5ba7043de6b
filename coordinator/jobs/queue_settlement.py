"""What the settlements of a jobs game and a stream share: a queue that producers submit to."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from prometheus_client.core import Metric

from coordinator.games.game import Game
from coordinator.games.settlement import Settlement
from coordinator.jobs.metrics import JobMetrics
from coordinator.jobs.queue import JobQueue
from coordinator.options import Options
from coordinator.records import NewJob
from coordinator.storage.job_store import JobStore
from coordinator.storage.store import Store, StoredGame
from shared.limits import MAX_JOBS_BODY_BYTES
from shared.protocol.job_messages import QueueStatus
from shared.protocol.problems import RefusedError


class QueueSettlement(Settlement, ABC):
    """A round that has closed is in the journal until its jobs have been measured."""

    most_message_bytes = MAX_JOBS_BODY_BYTES
    takes_bytes = False

    def __init__(self, game: Game, store: Store, options: Options) -> None:
        super().__init__(game, store, options)
        self._jobs = JobStore(store, game.number, game.scenario)
        self.queue = JobQueue(self._jobs, options.max_queued)
        self._metrics = JobMetrics(game.names, game.scenario.tasks, game.kind.record_format.records)
        self._is_stopped = False

    @staticmethod
    def has_unsettled_round(store: Store, stored: StoredGame) -> bool:
        return bool(JobStore(store, stored.number, stored.scenario).journal())

    @abstractmethod
    def submit(self, jobs: Sequence[NewJob], key: str | None, feed: str | None) -> list[str]:
        """Store the jobs, and return their ids."""

    @abstractmethod
    def running_at(self, id: str) -> tuple[int, int] | None:
        """Return the seat and the round in which a job is running, or None."""

    @abstractmethod
    def running(self) -> dict[int, int]:
        """The seat of each submitted job that is with a node, by the job's number."""

    def why_waiting(self, task: int) -> str | None:
        """Why a job of that task is queued, if the kind of game can tell."""
        return None

    def queue_status(self) -> QueueStatus:
        totals, running = self.queue.totals, len(self.running())
        return QueueStatus(
            game=self.game.id,
            tasks=self.game.scenario.tasks,
            queued=totals.open - running,
            running=running,
            done=totals.done,
            failed=totals.failed,
            missed=totals.missed,
            last_error=totals.last_error,
        )

    def metrics(self) -> Iterator[Metric]:
        return self._metrics.collect(self.queue_status())

    def on_stop(self, reason: RefusedError) -> None:
        self._is_stopped = True
        self.queue.close(reason)

    def tend(self) -> None:
        self.queue.feeds.drop_unused()
