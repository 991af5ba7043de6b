"""What a coordinator shows a newcomer: the tour's games, and a demo that always has a seat.

Left alone, all of it comes to rest. The tour's games end, the demo idles while it has no guest, and
another demo starts only when a guest comes and finds the last one over.
"""

import logging
import re
from itertools import count

from coordinator.games.game import Game
from coordinator.lobby import Lobby
from shared.protocol.messages import Phase
from shared.protocol.problems import RefusedError
from shared.scenario.schema import Scenario

_log = logging.getLogger("fogshare")
_DEMO, _GUEST = "demo", "guest"
# Ours are `demo-N`, since the id `demo` would hide later demos. `--scenario` may still use it.
_DEMO_ID = re.compile(rf"{_DEMO}(-\d+)?")
_IDLE_INTERVAL = 1.0


class Tour:
    """Starts its games in a lobby, or takes them up again after a restart."""

    def __init__(self, lobby: Lobby, games: list[Scenario]) -> None:
        self._lobby = lobby
        self._demo = Scenario.parse({"preset": _DEMO})
        for game in lobby.named(_DEMO):
            if _DEMO_ID.fullmatch(game.id):
                game.engine.idle_interval = _IDLE_INTERVAL
        try:
            if not lobby.named(_DEMO):
                self._start_demo()
            for scenario in games:
                lobby.create_once(scenario, lobby.options.roles_in(scenario))
        except RefusedError as error:  # a full database must still open
            _log.warning("the tour cannot start: %s", error)

    def game_for_guest(self, id: str, seat: str | None) -> Game | None:
        """Return a demo with rounds left if the caller asks for its guest seat, or else None."""
        if id != _DEMO or seat not in (_GUEST, None):
            return None
        for game in (self._lobby.find(_DEMO), *self._lobby.named(_DEMO)[-1:]):
            if game and game.engine.phase is not Phase.FINISHED:
                return game
        return self._start_demo()

    def _start_demo(self) -> Game:
        lobby = self._lobby
        id = next(id for n in count(1) if (id := f"{_DEMO}-{n}") not in lobby.games)
        game = lobby.create(self._demo, lobby.options.roles_in(self._demo), None, id)
        game.engine.idle_interval = _IDLE_INTERVAL
        return game
