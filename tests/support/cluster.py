"""An open game with real nodes, whose handler does what its input says."""

import fogshare
from tests.support.commands import eventually
from tests.support.work import nodes_of, open_game

HANDLER = """
import os, pathlib, time

def invert(number):
    return 1 / number

def run(task, input):
    if isinstance(input, bytes):
        return input[::-1]
    if isinstance(input, list):
        return bytes(input[0])
    if isinstance(input, str):  # a file that it waits for
        with open(input + ".notes", "a", buffering=1) as notes:
            print("began", file=notes)
            try:
                while not os.path.exists(input):
                    time.sleep(0.005)
            except BaseException:
                print("stopped", file=notes)
                raise
        return "released"
    return invert(input)
"""


class Cluster:
    def __init__(self, coordinator, folder, **stream):
        self.coordinator, self.folder, self.started = coordinator, folder, []
        self.game = open_game(coordinator, stream, round_timeout=5)
        self.jobs = fogshare.Jobs(coordinator.url, self.game)
        self.gate = str(folder / "gate")
        (folder / "my.py").write_text(HANDLER)

    def node(self, *options, is_worker=False):
        """Returns once it is up."""
        before = self.states().count("up")
        place = [] if is_worker else ["--game", self.game]
        own = f"--handler={self.folder}/my.py:run", *place, *options
        self.started.append(node := self.coordinator.node(*own, log=self.game))
        eventually(lambda: self.states().count("up") > before or node.poll() is not None)
        assert node.poll() is None, self.coordinator.log(self.game)
        return node

    def nodes(self, field="state"):
        return nodes_of(self.coordinator, self.game, field)

    def states(self):
        return list(self.nodes().values())

    def notes(self):
        file = self.folder / "gate.notes"
        return file.read_text().split() if file.exists() else []

    def open_gate(self):
        (self.folder / "gate").touch()

    def close(self):
        for node in self.started:
            node.kill()
        self.coordinator.http.delete(f"/v1/games/{self.game}")
