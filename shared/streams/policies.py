"""Finds a dispatcher by its name."""

from shared.errors import InputError
from shared.streams import baselines
from shared.streams.auction import Auction
from shared.streams.policy import NewPolicy, Policy
from shared.streams.shares import Shares

BUILT_IN: dict[str, type[Policy]] = {
    "shares": Shares,
    "queue": baselines.Queue,
    "round_robin": baselines.RoundRobin,
    "random": baselines.Random,
    "shortest_queue": baselines.ShortestQueue,
    "two_choices": baselines.TwoChoices,
    "earliest_finish": baselines.EarliestFinish,
    "local": baselines.Local,
    "fastest_idle": baselines.FastestIdle,
    "auction": Auction,
}
# Nothing here loads code, so a name that comes from the network can load none.
_provided: dict[str, NewPolicy] = {}


def provide_policy(name: str, new: NewPolicy) -> None:
    """Registers a user's dispatcher under a name, for the games that begin from now on."""
    _provided[name] = new


def policy_named(name: str) -> NewPolicy:
    if new := BUILT_IN.get(name) or _provided.get(name):
        return new
    raise InputError(f"the code of dispatcher {name[:200]} has not been loaded")
