"""A coordinator and its nodes as processes on this machine, none of which outlives this one."""

import json
import os
import subprocess
import tempfile
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

import httpx

from fognode.registry import roles_in
from fogshare.local.children import Child, LocalCoordinator, end
from fogshare.local.process import raise_open_file_limit
from shared.errors import FogshareError, InputError
from shared.protocol.messages import GameSummary
from shared.protocol.roles import Sees, names_code
from shared.saving import save_text
from shared.scenario.schema import Scenario

_ONE_PROCESS_EACH_UP_TO = 32
_SPARE_FILES = 200
_STOPPING_SECONDS = 5


class Testbed:
    """One game, being played."""

    def __init__(self, scenario: Scenario, port: int, stack: ExitStack) -> None:
        """Start its coordinator. Closing `stack` ends every process and removes their files."""
        self._folder = Path(stack.enter_context(tempfile.TemporaryDirectory("-fogshare")))
        file = self._folder / "scenario.json"
        save_text(file, scenario.model_dump_json())
        self.coordinator = LocalCoordinator(self._folder, f"--port={port}", f"--scenario={file}")
        self.children: list[Child] = [self.coordinator]
        self.nodes: dict[Child, list[str]] = {}
        """Each node process, with the seats that it was given."""
        stack.callback(lambda: end(*self.children))
        self.url = self.coordinator.await_url()
        client = httpx.Client(base_url=self.url, trust_env=False, verify=False, timeout=None)
        self.http = stack.enter_context(client)
        self.game: str = self.http.get("/v1/games").json()[0]["id"]

    def start_nodes(
        self, scenario: Scenario, transport: str, processes: int | None, handler: str | None = None
    ) -> None:
        for names, strategy in _shares_of_seats(scenario, processes):
            label = f"node {names[0]}" + (f" (with {len(names) - 1} more)" if names[1:] else "")
            place = [f"--url={self.url}", f"--game={self.game}", f"--transport={transport}"]
            place += [f"--handler={handler}"] if handler else []
            self.spawn(label, "node", *place, *strategy, *(f"--name={name}" for name in names))
            self.nodes[self.children[-1]] = names

    def summary(self) -> GameSummary:
        """The game's status without its seats, which is cheap however many there are."""
        with self._asking("/v1/games") as response:
            games = {game["id"]: game for game in json.loads(response.read())}
        if self.game not in games:
            raise FogshareError(f"game {self.game} has been deleted")
        return GameSummary.model_validate(games[self.game])

    def get(self, path: str = "") -> Any:
        """A route of the game, as JSON."""
        with self.reading(path) as response:
            return json.loads(response.read())

    def reading(self, path: str) -> AbstractContextManager[httpx.Response]:
        """A route of the game, as a stream."""
        return self._asking(f"/v1/games/{self.game}{path}")

    @contextmanager
    def _asking(self, path: str) -> Iterator[httpx.Response]:
        try:
            with self.http.stream("GET", path) as response:
                if response.status_code == 503:
                    self._check_coordinator()
                if response.is_error:
                    raise FogshareError(json.loads(response.read())["detail"])
                yield response
        except httpx.TransportError as error:
            self._check_coordinator()
            raise FogshareError(f"lost the coordinator: {error}") from None

    def _check_coordinator(self) -> None:
        """It may be on its way out, and about to say why."""
        with suppress(subprocess.TimeoutExpired):
            self.coordinator.wait(_STOPPING_SECONDS)
        self.check()

    def check(self) -> None:
        """Raise if a process has failed."""
        for child in self.children:
            if child.poll():
                raise child.failure()

    def spawn(self, label: str, *arguments: str) -> None:
        self.children.append(Child(label, list(arguments)))


@contextmanager
def launch(
    scenario: Scenario,
    transport: str = "http",
    processes: int | None = None,
    port: int = 0,
    handler: str | None = None,
) -> Iterator[Testbed]:
    """Start the game; on the way out, end every process and remove its files."""
    roles_in(scenario)
    if handler and not scenario.jobs:
        raise InputError(
            f"--handler runs jobs, and {scenario.name} has none: give it a `jobs` block, or run "
            "the preset own-jobs"
        )
    files = raise_open_file_limit()
    if files and files < (needed := 2 * len(scenario.nodes) + _SPARE_FILES):
        raise InputError(
            f"{len(scenario.nodes)} seats need {needed} open files, and the limit is {files}: "
            "raise it with `ulimit -n`"
        )
    # A seat that we fill ourselves must be there from the first round, as in the simulator.
    nodes = [
        node if node.external else node.model_copy(update={"optional": False})
        for node in scenario.nodes
    ]
    with ExitStack() as stack:
        testbed = Testbed(scenario.model_copy(update={"nodes": nodes}), port, stack)
        testbed.start_nodes(scenario, transport, processes, handler)
        yield testbed


def _shares_of_seats(
    scenario: Scenario, processes: int | None
) -> Iterator[tuple[list[str], list[str]]]:
    """For each process, its seats and the options that give their strategy if it is user code."""
    by_options: dict[tuple[str, ...], list[str]] = defaultdict(list)
    has_team = False
    for node, sees in zip(scenario.nodes, roles_in(scenario), strict=True):
        if node.external or node.first_round > scenario.rounds or (sees is Sees.TEAM and has_team):
            continue
        has_team |= sees is Sees.TEAM  # whoever takes its first seat takes the rest
        spec, options = node.strategy, []
        if names_code(spec.name):
            parameters = spec.model_dump(mode="json", exclude={"name"})
            options = [f"--param={key}={json.dumps(value)}" for key, value in parameters.items()]
            options.append(f"--strategy={spec.name}")
        by_options[tuple(options)].append(node.name)
    seats = sum(map(len, by_options.values()))
    if processes is None:
        processes = seats if seats <= _ONE_PROCESS_EACH_UP_TO else max(2, os.cpu_count() or 1)
    for shared_options, names in by_options.items():
        count = min(len(names), max(1, processes * len(names) // seats))
        for first in range(count):
            yield names[first::count], list(shared_options)
