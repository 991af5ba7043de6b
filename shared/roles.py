"""What a strategy is allowed to see, which is all that the coordinator needs to know of it."""

from enum import StrEnum


class Sees(StrEnum):
    NOTHING = "nothing"
    UTILITY = "its utility"
    ALLOCATION = "its utility and allocation"
    PARAMETERS = "its parameters and the others' total"
    TEAM = "the utility of all its seats"
