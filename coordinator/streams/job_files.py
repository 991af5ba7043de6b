"""The files of a live stream's jobs: who may read an input, and what an output does to its job."""

from contextlib import suppress
from typing import BinaryIO

from coordinator.games import clock
from coordinator.games.game import Game
from coordinator.games.seating import Holder, require_seated
from coordinator.records import Upload
from coordinator.storage.database import StorageError
from coordinator.storage.files import FileFolder, space_for
from coordinator.storage.job_store import JobStore, StoredJob
from coordinator.streams.channel import Channel, WorkReport
from coordinator.streams.live_job import LiveJob
from coordinator.streams.live_stream import LiveStream
from shared.jobs.job import Attempt
from shared.protocol.problems import Problem, refusal

_LOST = "is missing from the coordinator's disk, or is cut short"


class JobFiles:
    """A worker reaches only the files of the jobs that it has now."""

    def __init__(
        self, game: Game, stream: LiveStream, channel: Channel, jobs: JobStore, folder: FileFolder
    ) -> None:
        self._game, self._stream, self._channel = game, stream, channel
        self._jobs, self._folder = jobs, folder

    def open_input(self, holder: Holder, id: str) -> tuple[BinaryIO, int]:
        """Returns the file and its size."""
        if not (job := self._job_of(holder, id)) or job.input_file is None:
            raise refusal(Problem.NO_SUCH_JOB, f"this seat has no job {id[:80]!r} with bytes")
        if file := self._folder.open(self._jobs.file_of(job.id, False, job.input_file)):
            return file, job.input_file
        self._report(holder, Attempt(id, None, f"its input {_LOST}", False, 0))
        raise refusal(Problem.NO_SUCH_JOB, f"the input of job {id} {_LOST}")

    def space_freed_by(self, holder: Holder, id: str) -> int | None:
        """The space of the job's input, or None if the seat has no such job."""
        if not (job := self._job_of(holder, id)):
            self._stream.commit()  # it may be a repeat, after the outcome could not be stored
            return None
        return 0 if job.input_file is None else space_for(job.input_file)

    def take_output(self, holder: Holder, id: str, upload: Upload, seconds: float) -> None:
        """It is the job's result, and like any other is ignored if the job has gone."""
        if (job := self._job_of(holder, id)) and job.input_bytes:
            self._folder.keep(upload, self._jobs.file_of(job.id, True, upload.size))
            job.output_file = upload.size
        self._report(holder, Attempt(id, b"null", None, False, seconds))

    def open_output(self, job: StoredJob) -> BinaryIO:
        assert job.output_file is not None
        if file := self._folder.open(self._jobs.file_of(job.number, True, job.output_file)):
            return file
        raise refusal(Problem.NO_OUTPUT, f"the job's output {_LOST}")

    def set_fetched(self, job: StoredJob) -> None:
        with suppress(StorageError):  # the output is then kept for its whole time
            self._jobs.set_fetched(job.number)

    def _job_of(self, holder: Holder, id: str) -> LiveJob | None:
        worker = self._stream.workers[require_seated(holder).seat]
        self._game.room.require_open()
        holder.hear(clock.now())
        job = self._channel.job_of(worker, id, self._stream.catch_up())
        self._stream.try_to_commit()
        return job

    def _report(self, holder: Holder, result: Attempt) -> None:
        report = WorkReport([result], want=0, ahead=0, holding=None, returned=[], plays=False)
        self._channel.take(self._stream.workers[holder.seat], report, self._stream.now())
        self._stream.commit()
