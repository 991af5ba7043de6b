"""Asks a coordinator for seats. Each call has an idempotency key, so it is safe to repeat."""

import logging
import secrets
import time
from pathlib import PurePath
from urllib.parse import quote

from fognode.client.connection import Connection
from shared.protocol.messages import Ticket
from shared.protocol.problems import Problem, RefusedError
from shared.scenario.schema import EXTERNAL, StrategySpec

_log = logging.getLogger("fogshare")


def path_of(game: str) -> str:
    return f"/v1/games/{quote(game, safe='')}"


def join(
    connection: Connection,
    game: str,
    name: str | None,
    token: str | None,
    seat_wait: float | None,
    **offer: object,
) -> Ticket:
    """Take a seat, and wait up to `seat_wait` seconds if it is in use.

    With None, the wait is a little longer than what is left of the seat's lease. `offer` has the
    other members of a `Join`. Those that are None are left out, as an older coordinator lacks them.
    """
    body = {"name": name} | {key: value for key, value in offer.items() if value is not None}
    path, key, deadline = f"{path_of(game)}/nodes", secrets.token_hex(16), None
    while True:
        failures = connection.failures
        try:
            ticket = connection.call("POST", path, token, body, key=key)
            return Ticket.model_validate(ticket)
        except RefusedError as error:
            if error.type != Problem.SEAT_TAKEN.type or seat_wait == 0:
                raise
            free_in = error.document["retry_after"]
            if deadline is None:
                _log.warning("waiting for a seat: %s", error)
            # A coordinator that was away may have restarted, which renews every lease.
            if deadline is None or (seat_wait is None and connection.failures > failures):
                deadline = time.monotonic() + (seat_wait or free_in + 2)
            if time.monotonic() > deadline:
                raise
            time.sleep(min(free_in + 0.01, 0.5))


def name_strategy(connection: Connection, game: str, ticket: Ticket, played: StrategySpec) -> None:
    """Tell the coordinator which strategy the seat plays, if its records name another."""
    recorded = StrategySpec.parse(ticket.strategy)
    if (told := _without_folder(played)).key == _without_folder(recorded).key:
        return
    path, fields = f"{path_of(game)}/seat/strategy", told.model_dump(mode="json")
    try:
        connection.call("POST", path, ticket.token, fields)
    except RefusedError as error:  # an older coordinator lacks the route
        if recorded.name != EXTERNAL:
            said = ticket.name, played, recorded, error
            _log.warning("%s plays %s, but the game's records say %s: %s", *said)


def _without_folder(strategy: StrategySpec) -> StrategySpec:
    """Drop the folder from a strategy's name, since it may differ from machine to machine."""
    return strategy.model_copy(update={"name": PurePath(strategy.name).name})


def join_free(
    connection: Connection, game: str, names: list[str], token: str | None
) -> list[Ticket]:
    """Take those of the named seats that are free now, in one call."""
    path, key = f"{path_of(game)}/seats", secrets.token_hex(16)
    tickets = connection.call("POST", path, token, {"names": names}, key=key)
    return [Ticket.model_validate(ticket) for ticket in tickets]
