"""Jobs games played by hand, and in made-up time."""

import json

import numpy as np

from fognode.player import Player
from fognode.strategy import Feedback, OwnJobs, Seat
from shared.history import History, JobRecords
from shared.jobs.rules import JobRules
from shared.jobs.tally import Tally
from shared.scenario.loading import load_scenario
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
    def report(self, round, results=(), done=True):
        """The status and the body of the answer."""
        body = {"results": list(results), "done": done}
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
    """Each node runs its generated jobs in order, for their modelled times, until the deadline."""
    scenario = load_scenario(scenario)
    rules, deadline, rounds = JobRules(scenario), scenario.jobs.deadline, []
    seat = Seat(len(scenario.tasks), rules.seat_seeds, scenario.rounds, deadline=deadline)
    player = Player(scenario.nodes[0].strategy, seat, scenario.tasks, 0)
    for round in range(1, scenario.rounds + 1):
        request = player.ask(round)
        allocation, utility = rules.resolve(round, request)
        deal = rules.deal(round, allocation, np.zeros(seat.tasks, int))
        tally, seconds = Tally(deal, len(request)), rules.modelled_seconds(round, deal)
        for own in (deal.seat == k for k in range(len(request))):
            tally.latency[own] = ends = seconds[own].cumsum()
            tally.on_time[own] = ends <= deadline
            tally.seconds[own] = np.diff(np.minimum(ends, deadline), prepend=0)
        jobs = tally.records(deadline, queued=round % 3)
        utility += rules.reward(jobs.offered, jobs.dealt, jobs.on_time)
        offered = np.broadcast_to(jobs.offered, request.shape)
        own = OwnJobs(offered, jobs.dealt, jobs.on_time, jobs.seconds)
        player.tell(Feedback(round, request, allocation, utility, jobs=own))
        arrays = request, allocation, utility, np.ones(len(request), bool)
        records = JobRecords(*(array[None] for array in jobs.arrays().values()))
        rounds.append(History(round, *(array[None] for array in arrays), records))
    return scenario, History.join(rounds)
