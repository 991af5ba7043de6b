"""A handler that is a Python function, kept in a process of its own."""

import logging
import sys
import threading
from time import monotonic
from typing import Any

from fognode.jobs.function_process import FailedCallError, FunctionProcess, StrayAnswerError
from fognode.jobs.handler import CallOff, Handler, Outcome, outcome_of, outcome_with, stopped_after
from shared.errors import InputError

_log = logging.getLogger("fogshare")
_DYING_SECONDS = 1  # how long to wait for the exit code of a process whose channel has closed
_EXITING_SECONDS = 3  # for the user's exit handlers; a node that is stopped has 5 s in all


class FunctionHandler(Handler):
    """Runs jobs in the function's process. After a crash or a hang it sets up a new process."""

    def __init__(self, name: str) -> None:
        source, _, function = name.rpartition(":")
        if not (source and function.isidentifier()):
            raise InputError(
                f"--handler should be as in my.py:run, module:run or http://127.0.0.1:9000/, "
                f"not {name[:200]!r}"
            )
        if sys.platform == "win32":
            raise InputError("a function as --handler needs Linux or macOS: use WSL, or a URL")
        self._name, self._source, self._function = name, source, function
        self._lock = threading.Lock()  # one thread may close it while another runs a job
        self._ends_by: float | None = None
        self._start()

    def _start(self) -> None:
        self._process = FunctionProcess(self._source, self._function)
        self._is_setting_up = True
        self._failure: FailedCallError | None = None

    def await_set_up(self) -> None:
        self.is_ready_within(float("inf"))
        if self._failure:
            raise InputError(f"handler {self._name}: {self._failure.full}")

    def is_ready_within(self, seconds: float) -> bool:
        """Wait for the set-up. A failed one counts as ready, so that the next job reports why."""
        if self._is_setting_up:
            try:
                self._process.answer(monotonic() + seconds)
            except TimeoutError:
                return False
            except FailedCallError as failure:
                self._failure = failure
            except (OSError, StrayAnswerError) as error:
                said = f"its process {self._why_unanswered(error)} while it was set up"
                self._failure = FailedCallError(said)
            self._is_setting_up = False
        return True

    def run(
        self, task: str, input: Any, seconds: float, called_off: CallOff | None = None
    ) -> Outcome:
        if self._failure:
            return self._replace(Outcome(error=f"the handler: {self._failure.brief}", retry=True))
        try:
            output, is_file = self._process.call(task, input, monotonic() + seconds, called_off)
        except FailedCallError as failure:
            # If we interrupted the job because the node is stopping, it deserves a retry.
            said = failure.full if called_off else failure.brief
            return Outcome(error=said, retry=self._ends_by is not None)
        except TimeoutError:
            # A stream stops jobs often, and setting up again each time would take all its time.
            if called_off and self._ends_by is None and self._process.stop_job():
                return stopped_after(seconds)
            return self._replace(stopped_after(seconds))
        except (OSError, StrayAnswerError) as error:
            said = f"the handler's process {self._why_unanswered(error)}"
            return self._replace(Outcome(error=said, retry=True))
        return outcome_with(output) if is_file else outcome_of(output, is_compact=True)

    def ask_to_end(self) -> None:
        """Tell the process to exit, without waiting. `close` waits for its exit handlers."""
        with self._lock:
            if self._ends_by is None:
                self._ends_by = monotonic() + _EXITING_SECONDS
                self._process.ask_to_end()

    def close(self) -> None:
        self.ask_to_end()
        self._process.end((self._ends_by or 0) - monotonic())

    def _why_unanswered(self, error: Exception) -> str:
        """Say what became of a process that gave no answer, in words that follow "its process"."""
        if self._ends_by is not None:
            return "was stopped with its node"
        if isinstance(error, StrayAnswerError):
            return "sent something other than its answer"
        return self._process.end(_DYING_SECONDS)

    def _replace(self, outcome: Outcome) -> Outcome:
        with self._lock:
            if self._ends_by is None:
                self._process.end()
                _log.warning("%s; setting up %s again", outcome.error, self._name)
                self._start()
        return outcome
