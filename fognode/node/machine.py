"""What a node offers to an open game, which takes it as it is."""

import socket
from dataclasses import dataclass

from shared.errors import InputError
from shared.limits import MAX_NAME_LENGTH
from shared.protocol.messages import Ticket, Vacancy


@dataclass(frozen=True)
class Machine:
    """What its user has said of it, if anything, and its cores."""

    name: str | None = None
    slots: int | None = None
    tasks: list[str] | None = None
    cores: int = 1
    has_handler: bool = False

    def joins_openly(self, vacancy: Vacancy) -> bool:
        """A machine of which nothing is said first fills a seat that the scenario names."""
        is_described = self.name or self.slots or self.tasks
        return bool(vacancy.open and (is_described or not vacancy.seats))

    def offer(self, vacancy: Vacancy, name: str | None) -> dict[str, object]:
        """The members of its `Join`, but for its tasks."""
        if vacancy.needs_handler and not self.has_handler:
            raise InputError(
                f"game {vacancy.game} runs only submitted jobs: add --handler work.py:run"
            )
        name = name or self.name
        own = name or socket.gethostname()[:MAX_NAME_LENGTH].strip() or None
        return {"name": own, "slots": self.slots or self.cores, "rename": not name}

    def require_its_slots(self, ticket: Ticket) -> None:
        if self.slots and ticket.stream and ticket.stream.slots != self.slots:
            raise InputError(
                f"--slots is {self.slots}, but the scenario gives seat {ticket.name!r} "
                f"{ticket.stream.slots}. Only in an open seat (stream.open) does a node choose"
            )
