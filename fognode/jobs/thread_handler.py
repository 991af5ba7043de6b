"""A handler that is a function of the program itself, as `Client.work` is given one."""

from collections.abc import Callable
from typing import Any

from fognode.jobs.handler import CallOff, Handler, Outcome, outcome_with
from fognode.jobs.hosted.faults import summary_of, with_traceback
from shared.errors import InputError
from shared.jobs import payloads


class ThreadHandler(Handler):
    """Calls the function on the slot's own thread, where nothing can stop it."""

    def __init__(self, function: Callable[[str, Any], Any]) -> None:
        self._function = function

    def run(
        self, task: str, input: Any, seconds: float, called_off: CallOff | None = None
    ) -> Outcome:
        try:
            output = self._function(task, input)
        except Exception as error:
            error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
            return Outcome(error=with_traceback(f"the handler raised {summary_of(error)}", error))
        if isinstance(output, bytes | bytearray | memoryview):
            return outcome_with(bytes(output))
        try:
            return Outcome(payloads.encode(output, "the handler's output"))
        except InputError as error:
            return Outcome(error=str(error))
