"""Feeds, by which a producer learns of its jobs' outcomes without naming the jobs in each call.

A feed is only in memory. If it has been lost, its producer is told, and names its jobs once more.
"""

from secrets import token_hex

from coordinator.games import clock
from coordinator.games.long_poll import WaitingRoom
from shared.protocol.problems import RefusedError

_MOST_FEEDS = 1000
_KEPT_SECONDS = 600  # after its last use


class Feed:
    """One producer's jobs. Each is a number and an id."""

    def __init__(self) -> None:
        self.pending: dict[int, str] = {}
        self.ended: list[tuple[int, str]] = []
        """The jobs that its producer is not known to have heard of."""
        self.room = WaitingRoom()
        self.used_at = clock.now()
        self._name, self._passed = token_hex(8), 0

    def cursor_after(self, jobs: int) -> str:
        return f"{self._name}-{self._passed + jobs}"

    def move_to(self, cursor: str) -> bool:
        """Forget the jobs before a cursor. Returns False if it is not one of this feed's."""
        name, _, count = cursor.partition("-")
        if name != self._name or not (count.isascii() and count.isdigit()):
            return False
        if not 0 <= (heard := int(count) - self._passed) <= len(self.ended):
            return False
        del self.ended[:heard]
        self._passed += heard
        return True

    def add(self, numbers: dict[str, int], pending: set[int]) -> None:
        for id, number in numbers.items():
            if number in pending:
                self.pending[number] = id
            else:
                self.ended.append((number, id))
        if self.ended:
            self.room.wake()

    def end(self, numbers: set[int]) -> None:
        if theirs := self.pending.keys() & numbers:
            self.ended += [(number, self.pending.pop(number)) for number in theirs]
            self.room.wake()


class Feeds:
    """The feeds of one game, by the names that their producers gave them."""

    def __init__(self) -> None:
        self._feeds: dict[str, Feed] = {}
        """The least recently used comes first."""

    def get(self, name: str | None) -> Feed | None:
        if name and (feed := self._feeds.pop(name, None)):
            self._feeds[name], feed.used_at = feed, clock.now()
            return feed
        return None

    def open(self, name: str, cursor: str | None) -> tuple[Feed, bool]:
        """Returns the feed at that cursor, and whether it had to begin anew."""
        if (feed := self.get(name)) and cursor and feed.move_to(cursor):
            return feed, False
        if feed or len(self._feeds) >= _MOST_FEEDS:
            self._drop(name if feed else next(iter(self._feeds)))
        self._feeds[name] = feed = Feed()
        return feed, True

    def end(self, numbers: set[int] | None) -> None:
        """These jobs have ended. None stands for all."""
        for feed in self._feeds.values():
            feed.end(set(feed.pending) if numbers is None else numbers)

    def drop_unused(self) -> None:
        before = clock.now() - _KEPT_SECONDS
        for name in [name for name, feed in self._feeds.items() if feed.used_at < before]:
            self._drop(name)

    def close(self, reason: RefusedError) -> None:
        for feed in self._feeds.values():
            feed.room.close(reason)

    def _drop(self, name: str) -> None:
        self._feeds.pop(name).room.wake()
