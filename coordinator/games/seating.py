"""Who holds each seat: tokens, kept only as hashes, and the leases that silence ends."""

import hashlib
import hmac
import math
import secrets
from dataclasses import dataclass

from shared.protocol.problems import Problem, RefusedError, refusal


@dataclass(slots=True, eq=False)
class Holder:
    """The node in a seat: when it was last `heard`, and how many of its calls are `waiting`."""

    seat: int
    token_hash: bytes
    heard: float
    left: bool = False
    """A token outlives its seat so that leaving can be repeated; it opens nothing else."""
    waiting: int = 0
    holds: int = 0
    """The number of the operator's calls that are keeping rounds open for it."""
    has_hung_up: bool = False
    """Whether it left a waiting call, as a killed node does, and has made no call since."""

    def hear(self, now: float) -> None:
        self.heard, self.has_hung_up = now, False

    def stop_waiting(self, now: float) -> None:
        self.waiting -= 1
        self.heard = now


def bearer_token(authorization: str | None) -> str:
    scheme, _, token = (authorization or "").partition(" ")
    return token.strip() if scheme.lower() == "bearer" else ""


def hash_of(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="backslashreplace")).digest()


def new_token(idempotency_key: str | None, *call: str | None) -> str:
    """Make a random token, or derive one from the key, so that a repeated call gets it again."""
    if idempotency_key is None:
        return secrets.token_hex(24)
    digest = hmac.digest(hash_of(idempotency_key), repr(call).encode(), "sha256")
    return digest[:24].hex()


class Seating:
    """Finds one game's holders by seat or by token, and says when a lease runs out."""

    def __init__(self, lease: float, hung_up_seconds: float = math.inf) -> None:
        """A node that has left a waiting call has only `hung_up_seconds` to make another."""
        self.lease, self._hung_up_seconds = lease, min(hung_up_seconds, lease)
        self.search_from = 0
        """No seat before this one is both empty and open to a node that names none."""
        self._by_seat: dict[int, Holder] = {}
        self._by_hash: dict[bytes, Holder] = {}

    def install(self, holder: Holder) -> None:
        """Give the seat to this holder, and take it from the one before."""
        if previous := self._by_seat.get(holder.seat):
            previous.left = True
            if self._by_hash.get(previous.token_hash) is previous:
                del self._by_hash[previous.token_hash]
        self._by_seat[holder.seat] = holder
        # A key gives the same token again, so a node may have left one seat and hold another.
        if not (holder.left and holder.token_hash in self._by_hash):
            self._by_hash[holder.token_hash] = holder

    def vacate(self, holder: Holder) -> None:
        holder.left = True
        self.search_from = min(self.search_from, holder.seat)

    def find(self, token: str) -> Holder | None:
        token_hash = hash_of(token)
        holder = self._by_hash.get(token_hash)
        return holder if holder and hmac.compare_digest(holder.token_hash, token_hash) else None

    def holder_in(self, seat: int) -> Holder | None:
        holder = self._by_seat.get(seat)
        return None if holder is None or holder.left else holder

    def seconds_until_free(self, seat: int, now: float) -> float:
        """How long the holder would have to stay silent; 0 for a seat that can be taken."""
        if not (holder := self.holder_in(seat)):
            return 0
        if holder.waiting or holder.holds:
            return self.lease
        patience = self._hung_up_seconds if holder.has_hung_up else self.lease
        return max(0, holder.heard + patience - now)

    def last_holder(self, seat: int) -> Holder | None:
        """Even one that has left."""
        return self._by_seat.get(seat)


def require_seated(holder: Holder | None, token: str | None = None) -> Holder:
    if holder is None or holder.left:
        raise unauthorized(
            "this needs `Authorization: Bearer <token>` with the token of a seat in this game. "
            "A token ends when its node leaves, another takes the seat, or the seat gets a new "
            "invitation: join again",
            token,
        )
    return holder


def unauthorized(detail: str, token: str | None) -> RefusedError:
    if token == "":
        detail += ". No token arrived: if one was sent, a proxy has dropped or replaced the header"
    return refusal(Problem.UNAUTHORIZED, detail)
