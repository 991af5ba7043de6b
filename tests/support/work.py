"""Live streams whose workers are played by hand, with none of the product's client code."""

import csv
import io
import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from tests.support.seats import HandSeat, open_socket

# Rounds pass quickly, and none times out by chance.
STREAM = {
    "rounds": None,
    "round_interval": 0.05,
    "round_timeout": None,
    "tasks": ["a", "b"],
    "nodes": [{}, {}],
}


def stream_game(coordinator, stream=(), **fields):
    return coordinator.create(STREAM | {"stream": dict(stream)} | fields)


def open_game(coordinator, stream=(), **fields):
    return stream_game(coordinator, {"open": 100} | dict(stream), **{"nodes": []} | fields)


def submit_bytes(coordinator, game, data, key=None, **query):
    headers = {"Content-Type": "application/octet-stream"} | (
        {"Idempotency-Key": key} if key else {}
    )
    path = f"/v1/games/{game}/jobs"
    return coordinator.http.post(path, content=data, params={"task": "a"} | query, headers=headers)


def files_on_disk(coordinator):
    sizes = []
    for file in coordinator.folder.glob("games.db-files/*"):
        with suppress(FileNotFoundError):  # it is being removed
            sizes.append(file.stat().st_size)
    return sorted(sizes)


def nodes_of(coordinator, game, field="state"):
    return {node["name"]: node[field] for node in coordinator.get(game, "/nodes")}


class WorkSeat(HandSeat):
    def finish_one(self, seconds=0.001):
        """Waits for a job, and gives its id as its output."""
        [id] = self.ids(wait=30)
        self.jobs([done(id, id, seconds)], want=0)
        return id

    def leave(self):
        assert self.call("DELETE", "/seat").status_code == 204

    def work(self, results=(), wait=0, **more):
        """The status and the body of the answer."""
        body = {"results": list(results)} | more
        if self.transport == "http":
            response = self.call("POST", "/work", json=body, params={"wait": wait})
            return response.status_code, response.json()
        with open_socket(self.coordinator, self.game, self.token, "work") as line:
            line.send(json.dumps(body | {"wait": wait}))
            answer = json.loads(line.recv(90))
        return answer.get("status", 200), answer

    def jobs(self, results=(), wait=0, **more):
        status, answer = self.work(results, wait, **more)
        assert status == 200, answer
        return answer["jobs"]

    def ids(self, results=(), wait=0, **more):
        return [job["id"] for job in self.jobs(results, wait, **more)]

    def later(self, *arguments, **more):
        """A future of `work`."""
        threads = ThreadPoolExecutor(1)
        future = threads.submit(self.work, *arguments, **more)
        threads.shutdown(wait=False)
        return future


def work_seats(coordinator, transport="http", stream=(), **fields):
    """A stream and all its seats."""
    game = stream_game(coordinator, stream, strategy="external", **fields)
    names = [seat["name"] for seat in coordinator.get(game)["seats"]]
    return game, *(WorkSeat(coordinator, game, name, transport) for name in names)


def done(id, output=None, seconds=0.001):
    return {"id": id, "output": output, "seconds": seconds}


def outcome(coordinator, game, id, wait=0):
    """A job's status, and its output or else its error."""
    job = coordinator.get(game, f"/jobs/{id}", wait=wait)
    return job["status"], job["error"] or job["output"]


def job_log(coordinator, game):
    response = coordinator.http.get(f"/v1/games/{game}/job-log").raise_for_status()
    return list(csv.DictReader(io.StringIO(response.text)))
