"""All the games of one coordinator."""

import logging
import re
import secrets
import unicodedata
from collections.abc import Collection, Mapping
from time import monotonic

from coordinator.analysis.leaderboard import Scorekeeper
from coordinator.analysis.measuring import MeasuringThread
from coordinator.games.code_guard import restore_code
from coordinator.games.game import Game
from coordinator.games.joining import vacancy_in
from coordinator.games.long_poll import Connections, Interruption, WaitingRoom
from coordinator.games.seating import Holder, bearer_token, hash_of, unauthorized
from coordinator.options import Options
from coordinator.settlements import settlement_for
from coordinator.storage.file_space import FileSpace
from coordinator.storage.store import Store, StoredGame
from coordinator.telemetry import Telemetry
from shared.errors import InputError
from shared.kinds.registry import terms_of
from shared.protocol.messages import Vacancy, list_names
from shared.protocol.problems import Problem, refusal
from shared.protocol.roles import Sees
from shared.scenario.schema import Scenario

_log = logging.getLogger("fogshare")
_MOST_EXPORTS = 16  # each is a process


class Lobby:
    """Creates, finds and deletes games, and holds what they share: store, limits and measuring."""

    def __init__(self, options: Options, store: Store) -> None:
        self.options, self.store = options, store
        self.file_space = FileSpace(store, options.max_file_space)
        self.games: dict[str, Game] = {}
        self._by_name: dict[str, list[Game]] = {}
        self._scorekeepers: dict[Game, Scorekeeper] = {}
        self.measuring = MeasuringThread(store.path)
        self.connections = Connections(options.max_waiting, "waiting connections (--max-waiting)")
        self.exports = Connections(_MOST_EXPORTS, "exports at once")
        self.telemetry = Telemetry(self.games, self.connections, self.file_space)
        self.idle_workers = WaitingRoom()
        for stored in store.games():
            restore_code(self._open(stored), options)
        self.measuring.keep_only(self.games.values())

    def named(self, name: str) -> list[Game]:
        """The games of that name, oldest first."""
        return self._by_name.get(unicodedata.normalize("NFC", name), [])

    def find(self, id: str) -> Game | None:
        """The game with that id, or else the newest of that name."""
        return self.games.get(id) or next(reversed(self.named(id)), None)

    def game(self, id: str, token: str = "") -> Game:
        """Find a game, or refuse. A token finds its own game even if a newer one has its name."""
        game = self.find(id)
        others = [each for each in self.named(id) if each is not game] if token else []
        if game and others and not game.seating.find(token):
            game = next((each for each in others if each.seating.find(token)), game)
        if game:
            return game
        detail = f"there is no game {id[:80]!r}; it may have been deleted. GET /v1/games lists them"
        raise refusal(Problem.NO_SUCH_GAME, detail)

    def seat_of(self, id: str, headers: Mapping[bytes, bytes]) -> tuple[Game, Holder]:
        """The game, and the seat in it that a call's token opens."""
        token = bearer_token(headers.get(b"authorization", b"").decode("latin-1"))
        return (game := self.game(id, token)), game.holder_of(token)

    def invited_seat(self, invitation: str, id: str | None = None) -> tuple[Game, int]:
        """The game and the seat that an invitation opens. `id` must be that game's id or name."""
        token_hash = hash_of(invitation)
        for game in self.games.values():
            if (seat := game.guests.seat_of(token_hash)) is None:
                continue
            if id not in (None, game.id) and game not in self.named(id or ""):
                raise unauthorized(f"this invitation is for the game {game.id}", invitation)
            return game, seat
        detail = (
            "this invitation opens no seat: it is mistyped or has been replaced, or its game has "
            "been deleted. Ask for a new one"
        )
        raise unauthorized(detail, invitation)

    def scorekeeper_for(self, token: str) -> Scorekeeper:
        """The keeper of the leaderboard that a token opens."""
        token_hash = hash_of(token)
        for game in self.games.values():
            if game.guests.leaderboard_hash == token_hash:
                if game not in self._scorekeepers:
                    self._scorekeepers[game] = Scorekeeper(game, self.measuring, self.store.path)
                return self._scorekeepers[game]
        detail = (
            "this link opens no leaderboard: it is mistyped or has been replaced, or its game has "
            "been deleted. Ask for a new one"
        )
        raise unauthorized(detail, token)

    def create(
        self, scenario: Scenario, roles: list[Sees], key: str | None, id: str | None = None
    ) -> Game:
        """A new game, or the one that the same idempotency key made before."""
        terms_of(scenario).require_live(scenario)
        key_hash = None if key is None else hash_of(key)
        for game in self.games.values():
            if key_hash and game.key_hash == key_hash:
                if game.posted.model_dump() != scenario.model_dump():
                    raise refusal(Problem.KEY_REUSED, "use a new Idempotency-Key for a new game")
                return game
        if len(self.games) >= self.options.max_games:
            detail = f"this coordinator holds {len(self.games)} games (--max-games): delete some"
            raise refusal(Problem.TOO_MANY_GAMES, detail)
        while not id or id in self.games:
            id = secrets.token_hex(4)
        game = self._open(self.store.add_game(id, key_hash, scenario, roles))
        sizes = len(scenario.nodes), len(scenario.tasks), scenario.rounds
        _log.info("game %s: created, with %d nodes, %d tasks and %d rounds", id, *sizes)
        self.idle_workers.wake()
        return game

    def create_once(self, scenario: Scenario, roles: list[Sees]) -> Game:
        """Create a game whose id is its scenario's name, or resume that game after a restart."""
        id = re.sub(r"[^a-z0-9]+", "-", scenario.name.lower()).strip("-")
        if (game := self.games.get(id)) and game.posted.model_dump() == scenario.model_dump():
            return game
        if game and game.open_seats:  # its nodes and producers would go on with the old one
            raise InputError(
                f"{self.store.path} has a game {id} with other settings, whose tasks are "
                f"{list_names(game.scenario.tasks, 20)}. Start it as before, or choose another --db"
            )
        return self.create(scenario, roles, scenario.model_dump_json(), id)

    def delete(self, game: Game) -> None:
        self.store.delete_game(game.number)
        self.measuring.forget(game)
        self._scorekeepers.pop(game, None)
        del self.games[game.id]
        self._by_name[game.scenario.name].remove(game)
        if not self._by_name[game.scenario.name]:
            del self._by_name[game.scenario.name]
        game.stop(refusal(Problem.NO_SUCH_GAME, f"game {game.id} has been deleted"))
        _log.info("game %s: deleted", game.id)

    async def vacancy(
        self,
        only: str | None,
        skip: Collection[str],
        may_be_open: bool,
        wait: float,
        interruption: Interruption,
    ) -> Vacancy | None:
        """The oldest game with seats for a worker, as soon as there is one."""
        deadline = monotonic() + wait
        while True:
            skipped = set(map(self.find, skip))
            for game in [self.game(only)] if only else self.games.values():
                if game not in skipped and (vacancy := vacancy_in(game, may_be_open)):
                    return vacancy
            left = deadline - monotonic()
            if left <= 0 or not await self.idle_workers.wait(0, left, interruption):
                return None

    def close(self) -> None:
        """Refuse every waiting call, and tell its caller to try again."""
        reason = refusal(
            Problem.UNAVAILABLE, "the coordinator is stopping: send the same call again"
        )
        self.idle_workers.close(reason)
        for game in self.games.values():
            game.stop(reason)

    def _open(self, stored: StoredGame) -> Game:
        settlement, observe = settlement_for(stored.scenario), self.telemetry.round_seconds.observe
        game = Game(stored, self.store, self.options, settlement, observe)
        self.games[game.id] = game
        self._by_name.setdefault(game.scenario.name, []).append(game)
        return game
