"""Launches one game on this machine: a coordinator, and processes for its seats."""

import json
from collections import defaultdict
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from typing import Any, BinaryIO, NamedTuple

import httpx

from fognode.registry import roles_in
from fogshare.local.children import Child, let_tidy_up
from fogshare.local.cores import usable_cores
from fogshare.local.process import raise_open_file_limit
from fogshare.local.stack import Stack, temporary_folder
from shared.errors import InputError
from shared.kinds.registry import terms_of
from shared.protocol.messages import GameSummary
from shared.protocol.roles import Sees, names_code
from shared.saving import save_text
from shared.scenario.schema import Scenario, StrategySpec

_ONE_PROCESS_EACH_UP_TO = 32
_SPARE_FILES = 200


class OpenNode(NamedTuple):
    """The one node that this machine gives a game whose scenario names none."""

    slots: int | None = None
    strategy: dict[str, Any] | None = None

    def options(self) -> list[str]:
        slots = [f"--slots={self.slots}"] if self.slots else []
        return slots + (_options_for(StrategySpec.parse(self.strategy)) if self.strategy else [])


class Testbed(Stack):
    """A stack whose coordinator holds one game."""

    def __init__(self, scenario: Scenario, port: int, exits: ExitStack) -> None:
        file = (folder := temporary_folder(exits)) / "scenario.json"
        save_text(file, scenario.model_dump_json())
        super().__init__(folder, exits, f"--port={port}", f"--scenario={file}")
        self.nodes: dict[Child, list[str]] = {}
        """Each node process, with the seats that it was given."""
        self.game: str = self.call("/v1/games")[0]["id"]

    def summary(self) -> GameSummary:
        return self.summaries([self.game])[0]

    def get(self, path: str = "") -> Any:
        """GET one of the game's routes, and return the JSON answer."""
        return self.call(f"/v1/games/{self.game}{path}")

    def reading(self, path: str) -> AbstractContextManager[httpx.Response]:
        """GET one of the game's routes, and stream the answer."""
        return self._asking(f"/v1/games/{self.game}{path}")

    def download(self, path: str, file: BinaryIO) -> None:
        with self.reading(path) as response:
            file.writelines(response.iter_bytes())


@contextmanager
def launch(
    scenario: Scenario,
    transport: str = "http",
    processes: int | None = None,
    port: int = 0,
    handler: str | None = None,
    open_node: OpenNode | None = None,
) -> Iterator[Testbed]:
    """Start the game; on the way out, end every process and remove its files."""
    terms_of(scenario).require_live(scenario)
    roles_in(scenario)
    if handler and not terms_of(scenario).runs_jobs:
        raise InputError(
            f"--handler runs jobs, and {scenario.name} has none: give it a `jobs` or `stream` "
            "block, or run the preset cluster"
        )
    if open_node and open_node.slots and scenario.nodes:
        raise InputError(
            f"--slots is for a game such as cluster: {scenario.name} has its own nodes"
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
    with ExitStack() as exits:
        testbed = Testbed(scenario.model_copy(update={"nodes": nodes}), port, exits)
        with_users_code: list[Child] = []  # the others have nothing worth saving
        exits.callback(let_tidy_up, with_users_code)
        common = [f"--url={testbed.url}", f"--game={testbed.game}", f"--transport={transport}"]
        common += [f"--handler={handler}"] if handler else []
        for names, code in _shares_of_seats(scenario, processes):
            label = f"node {names[0]}" + (f" (with {len(names) - 1} more)" if names[1:] else "")
            child = testbed.spawn(label, "node", *common, *code, *(f"--name={n}" for n in names))
            testbed.nodes[child] = names
            if handler or code:
                with_users_code.append(child)
        if (
            open_node
            and not scenario.nodes
            and (handler or terms_of(scenario).generates_jobs(scenario))
        ):
            with_users_code.append(
                child := testbed.spawn("its node", "node", *common, *open_node.options())
            )
            testbed.nodes[child] = []
        yield testbed


def _options_for(strategy: StrategySpec) -> list[str]:
    parameters = strategy.model_dump(mode="json", exclude={"name"})
    options = [f"--param={key}={json.dumps(value)}" for key, value in parameters.items()]
    return [*options, f"--strategy={strategy.name}"]


def _shares_of_seats(
    scenario: Scenario, processes: int | None
) -> Iterator[tuple[list[str], list[str]]]:
    """Yield each process's seats, with the options that name the user's code that they need."""
    by_options: dict[tuple[str, ...], list[str]] = defaultdict(list)
    has_team = False
    for node, sees in zip(scenario.nodes, roles_in(scenario), strict=True):
        if node.external or node.first_round > scenario.rounds or (sees is Sees.TEAM and has_team):
            continue
        has_team |= sees is Sees.TEAM  # whoever takes its first seat takes the rest
        options = _options_for(node.strategy) if names_code(node.strategy.name) else []
        if sees is Sees.PARAMETERS and names_code(scenario.reward):
            options.append(f"--reward={scenario.reward}")
        by_options[tuple(options)].append(node.name)
    seats = sum(map(len, by_options.values()))
    if processes is None:
        processes = seats if seats <= _ONE_PROCESS_EACH_UP_TO else max(2, usable_cores())
    for shared_options, names in by_options.items():
        count = min(len(names), max(1, processes * len(names) // seats))
        for first in range(count):
            yield names[first::count], list(shared_options)
