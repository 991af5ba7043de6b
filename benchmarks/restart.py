"""A restart after `kill -9`, on 100 finished games and a running one of a million rounds."""

import socket
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import median

import httpx

from benchmarks.harness import endless, module_process, show, wait_until
from coordinator.storage.database import open_database, upgrade
from coordinator.storage.store import Store
from fogshare.simulator import play
from shared.history import of_seed, rounds_of
from shared.protocol.roles import Sees

_LONG, _FINISHED, _FINISHED_ROUNDS, _TURNS = 1_000_000, 100, 2000, 5
_STEPS = ("a round is played", "the long game's figures", "a finished game's", "those of all 101")


def _store(database: Path) -> None:
    """BGAM's rounds from the simulator, which are those that nodes would have played."""
    games = [(f"game-{seed}", seed, _FINISHED_ROUNDS, 0) for seed in range(_FINISHED)]
    with open_database(database) as connection:
        upgrade(connection, database)
        store = Store(database, connection)
        for id, seed, rounds, more in [*games, ("long", 1, _LONG, 1000)]:
            scenario = endless("game2-k10", seed=seed, rounds=rounds)
            whole = scenario.override(rounds=rounds + more)
            number = store.add_game(id, None, whole, [Sees.UTILITY] * len(whole.nodes)).number
            for batch in play(scenario, [seed]):
                connection.execute("BEGIN")
                for closed in rounds_of(of_seed(batch, 0)):
                    store.add_round(number, whole, closed, {})
                connection.execute("COMMIT")


@contextmanager
def _once_it_listens(database: Path) -> Iterator[httpx.Client]:
    """The port opens before the database is read. The coordinator is killed on the way out."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        host, port = listener.getsockname()

    def listens() -> bool:
        with socket.socket() as line:
            return line.connect_ex((host, port)) == 0

    url = f"http://{host}:{port}/v1/games"
    with (
        httpx.Client(base_url=url, trust_env=False, timeout=900) as http,
        module_process("fogshare", "coordinator", f"--port={port}", f"--db={database}"),
    ):
        wait_until(listens, every=0.002)
        yield http


def _restart(database: Path, tokens: list[str]) -> list[float]:
    """Seconds from the port's opening until each of `_STEPS`, one after the other."""
    with _once_it_listens(database) as http:
        opened, times = time.perf_counter(), []
        round = http.get("long").json()["round"]
        for token in tokens:
            call = f"long/rounds/{round}?wait=0"
            headers = {"Authorization": f"Bearer {token}"}
            answer = http.post(call, json={"request": [0.1] * 10}, headers=headers)
        assert answer.json()["next_round"] == round + 1
        times.append(time.perf_counter() - opened)
        for games in (["long"], ["game-0"], [f"game-{k}" for k in range(1, _FINISHED)]):
            for game in games:
                measured = http.get(f"{game}/metrics").json()["rounds"]
                assert measured == (round if game == "long" else _FINISHED_ROUNDS)
            times.append(time.perf_counter() - opened)
        return times


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _store(database := Path(folder, "games.db"))
        with _once_it_listens(database) as http:
            seats = [http.post("long/nodes", json={"name": f"fn{k + 1}"}) for k in range(10)]
        tokens = [seat.json()["token"] for seat in seats]
        without = _restart(database, tokens)
        turns = [_restart(database, tokens) for _ in range(_TURNS)]
        for step, cold, *warm in zip(_STEPS, without, *turns, strict=True):
            show(step, f"{median(warm):.2f} s, at most {max(warm):.2f}; {cold:.2f} s with no cache")
        cache = sum(file.stat().st_size for file in Path(f"{database}-measures").iterdir())
        sizes = f"{database.stat().st_size / 1e6:,.0f} and {cache / 1e6:,.0f} MB"
        show("the database and the cache", sizes)
