"""Jobs games played by hand, and in made-up time."""

import json
from dataclasses import replace

import numpy as np

import fogshare
from tests.support.seats import HandSeat, open_socket

# No job is late by chance, and a round closes as soon as all are done.
UNHURRIED = {
    "rounds": 100,
    "round_interval": 0,
    "round_timeout": None,
    "tasks": ["a", "b"],
    "jobs": {"deadline": 600},
    "nodes": [{}, {}],
}


def unhurried(jobs=(), **fields):
    return UNHURRIED | {"jobs": UNHURRIED["jobs"] | dict(jobs)} | fields


class JobSeat(HandSeat):
    def report(self, round, results=(), done=True, **more):
        """The status and the body of the answer."""
        body = {"results": list(results), "done": done} | more
        if self.transport == "http":
            response = self.call("POST", f"/rounds/{round}/results", json=body)
            return response.status_code, response.json()
        with open_socket(self.coordinator, self.game, self.token) as line:
            line.send(json.dumps({"round": round} | body))
            answer = json.loads(line.recv(90))
        return answer.get("status", 200), answer

    def jobs_in(self, round, request=(1, 1)):
        status, answer = self.send(round, list(request))
        assert status == 200, answer
        return answer["jobs"]


def job_seats(coordinator, transport="http", jobs=(), **fields):
    """A game and all its seats."""
    game = coordinator.create(unhurried(jobs, strategy="external", **fields))
    names = [seat["name"] for seat in coordinator.get(game)["seats"]]
    return game, *(JobSeat(coordinator, game, name, transport) for name in names)


def submit(coordinator, game, *inputs, task="a"):
    body = [{"task": task, "input": input} for input in inputs]
    response = coordinator.http.post(f"/v1/games/{game}/jobs", json=body)
    assert response.status_code == 201, response.text
    return [job["id"] for job in response.json()]


def outputs(jobs, output=None, seconds=0.25):
    return [{"id": job["id"], "output": output, "seconds": seconds} for job in jobs]


def play_in_made_up_time(scenario):
    """A simulated game, with the queues and round trips that only a real one has."""
    result = fogshare.simulate(scenario, keep_history=True)
    jobs, rounds = result.history.jobs, np.arange(1, len(result.history) + 1)
    trips = np.add.outer(rounds, np.arange(jobs.dealt.shape[1])) / 1e4
    jobs = replace(jobs, queued=rounds % 3, round_trip=trips)
    return result.scenario, replace(result.history, jobs=jobs)
