"""All that the coordinator knows of a strategy: what it may see, and whether it is user code."""

from enum import StrEnum

from shared.public import public

# A saved run records these when a seat played the user's own code, or more than one strategy.
OWN_CODE, SEVERAL = "own code", "several in turn"


@public
class Sees(StrEnum):
    """What a strategy learns from. Only `PARAMETERS` is told more than its own outcome."""

    NOTHING = "nothing"
    UTILITY = "its utility"
    ALLOCATION = "its utility and allocation"
    JOBS = "its utility, allocation and jobs"
    PARAMETERS = "its parameters and the others' total"
    TEAM = "the utility of all its seats"


def names_code(name: str) -> bool:
    """Whether a name is `file.py:Class` or `module:Class`, which only a local user may give."""
    return ":" in name
