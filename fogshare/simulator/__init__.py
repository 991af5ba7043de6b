"""Plays games in one process, on the network's rules and strategies, many seeds at a time."""

from fogshare.simulator.job_rounds import require_modelled
from fogshare.simulator.simulation import Outcome, Simulation, alike_seats, play, seats_playing
from shared.history import of_seed

__all__ = [
    "Outcome",
    "Simulation",
    "alike_seats",
    "of_seed",
    "play",
    "require_modelled",
    "seats_playing",
]
