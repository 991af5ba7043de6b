"""A handler that is a function of the program itself, as `Client.work` is given one."""

import threading
from collections.abc import Callable
from typing import Any

from fognode.jobs.handler import Handler, Outcome
from fognode.jobs.hosted.faults import summary_of
from shared.errors import InputError
from shared.jobs import payloads


class ThreadHandler(Handler):
    """Calls the function on the slot's own thread, where nothing can stop it."""

    def __init__(self, function: Callable[[str, Any], Any]) -> None:
        self._function = function

    def run(
        self, task: str, input: Any, seconds: float, called_off: threading.Event | None = None
    ) -> Outcome:
        try:
            output = self._function(task, input)
        except Exception as error:
            return Outcome(error=f"the handler raised {summary_of(error)}")
        try:
            return Outcome(payloads.encode(output, "the handler's output"))
        except InputError as error:
            return Outcome(error=str(error))
