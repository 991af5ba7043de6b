"""Plays the games of one draw side by side, with one message to each entry in a round."""

from dataclasses import dataclass, field

import numpy as np

from fognode.player import part_of_feedback, part_of_seat
from fognode.strategy import Feedback, Sees
from fogshare.simulator import Simulation, feedback_for, seat_for
from fogshare.tournament.draw import draw
from fogshare.tournament.entrant import GARBLED, Entrant
from fogshare.tournament.faults import Fault
from fogshare.tournament.house import House
from fogshare.tournament.messages import Answer, Sit, Turn
from fogshare.tournament.plan import USUAL_ROUNDS, Plan
from shared.model.rules import most_allowed
from shared.numerics.arrays import Floats, Ints, Mask

_ROUNDING = 1e-9  # an entry's own process adds its request up in another way


@dataclass
class Scorecard:
    """How one entry has done in one seed."""

    strategy: str = ""
    """The name of its class. It has none if it did not load."""
    finished: list[float] = field(default_factory=list)
    """Its mean utility per round, in each game that it finished."""
    lowest: float = 0.0
    """The lowest such mean, if that is below 0. It covers the part played of a forfeited game."""
    fault: Fault | None = None
    """The first."""
    ran_out_of_time: bool = False


@dataclass
class _Places:
    """Those of one entry. Each array has a value for each."""

    entrant: Entrant
    games: Ints
    nodes: Ints
    held: Mask
    fault: Fault | None = None


class Heat:
    """The entrants have loaded their entries."""

    def __init__(self, plan: Plan, seed: int, entrants: dict[str, Entrant]) -> None:
        self._scenario, self._seed = (scenario := plan.scenario), seed
        seats = np.array(plan.seats)
        table = np.array(draw(entrants, len(seats), seed), object)
        self._simulation = Simulation(scenario, [seed] * len(table), plan.seats)
        rules, tasks = self._simulation.rules, len(scenario.tasks)
        self._house = House(rules)
        self._feedback: Feedback | None = None
        self._earned = np.zeros(self._simulation.shape[:2])
        self._is_held = np.zeros(self._simulation.shape[:2], bool)
        capacities = np.array([node.capacity or tasks for node in scenario.nodes])
        self._most = np.asarray(most_allowed(capacities, tasks))
        self._seats = {k: part_of_seat(seat_for(rules, [k]), (0, 0)) for k in plan.seats}
        self._places: dict[str, _Places] = {}
        for name, entrant in entrants.items():
            games, columns = np.nonzero(table == name)
            self._places[name] = _Places(entrant, games, seats[columns], np.ones(len(games), bool))
            self._is_held[games, seats[columns]] = True
            own = [self._seats[k] for k in seats[columns]]
            entrant.send(Sit(own, scenario.tasks, scenario.feedback.delay))
        games, columns = np.nonzero(~self._is_held[:, seats])
        self._house.take(zip(games, seats[columns], strict=True), 1)

    @property
    def games_each(self) -> int:
        return len(next(iter(self._places.values())).games)

    @property
    def out(self) -> list[str]:
        """The entries that have forfeited every game."""
        return [name for name, places in self._places.items() if not places.held.any()]

    def play_to(self, last: int) -> None:
        simulation = self._simulation
        for round in range(simulation.rounds_played + 1, last + 1):
            request = self._take_turn(round)
            self._house.ask(round, request)
            self._earned += simulation.resolve(request).utility.sum(-1) * self._is_held
            if due := simulation.deliver():
                self._house.tell(round, due)
                self._feedback = feedback_for(simulation.rules, due, slice(None), Sees.ALLOCATION)
            if round == self._scenario.rounds:
                self._take_turn(round + 1)  # which only tells

    def scorecard(self, name: str, strategy: str) -> Scorecard:
        places = self._places[name]
        horizons = [self._seats[k].horizon for k in places.nodes]
        means = self._earned[places.games, places.nodes] / horizons
        finished, lowest = means[places.held].tolist(), min(0.0, float(means.min()))
        return Scorecard(strategy, finished, lowest, places.fault, places.entrant.ran_out_of_time)

    def _take_turn(self, round: int) -> Floats:
        """The entries' requests. The house takes over the places that they lose."""
        playing = [places for places in self._places.values() if places.held.any()]
        for places in playing:
            if round % USUAL_ROUNDS == 1 and round <= self._scenario.rounds:
                places.entrant.renew_time()
            own = self._feedback and part_of_feedback(self._feedback, (places.games, places.nodes))
            places.entrant.send(Turn(round, own))
        request, lost = np.zeros(self._simulation.shape), []
        for places in playing:
            answer = places.entrant.receive()
            if not answer.fatal and (rows := self._checked(answer, places)) is not None:
                request[places.games, places.nodes] = rows
            elif not answer.fatal:
                answer = Answer(fatal=places.entrant.fault(GARBLED))
            if answer.fatal or answer.faults:
                lost += self._forfeit(places, answer, min(round, self._scenario.rounds))
        self._house.take(lost, round)
        request[:, ~self._simulation.rules.timeline.due(round)] = 0
        return request

    def _checked(self, answer: Answer, places: _Places) -> Floats | None:
        """Its own process has checked them already, but an entry can tamper with that."""
        count, tasks = len(places.held), len(self._scenario.tasks)
        if [*map(len, answer.requests)] != [tasks] * count or answer.faults.keys() - range(count):
            return None
        rows = np.array(answer.requests)
        are_shares = rows.min() >= 0 and rows.max() <= 1
        are_within = (rows.sum(1) <= self._most[places.nodes] + _ROUNDING).all()
        return rows if are_shares and are_within else None

    def _forfeit(self, places: _Places, answer: Answer, round: int) -> list[tuple[int, int]]:
        held: list[int] = np.flatnonzero(places.held).tolist()
        lost = [p for p in held if answer.fatal or p in answer.faults]
        if lost and not places.fault:
            fault = answer.fatal or answer.faults[lost[0]]
            seat = "" if answer.fatal else f"seat {self._scenario.names[places.nodes[lost[0]]]}, "
            summary = f"{fault.summary} (seed {self._seed}, {seat}round {round})"
            places.fault = fault.model_copy(update={"summary": summary})
        places.held[lost] = self._is_held[places.games[lost], places.nodes[lost]] = False
        if not places.held.any():
            places.entrant.end()
        return list(zip(places.games[lost], places.nodes[lost], strict=True))
