"""Lets an object that holds instances of a user's class be pickled."""

import pickle
from abc import ABC, abstractmethod
from contextlib import AbstractContextManager
from typing import Any, ClassVar

from fognode.user_code.folder import Folder
from fognode.user_code.loading import surroundings


class HoldsUsersCode(ABC):
    """Pickles a user's classes inside their `Folder`, since only there can they be imported."""

    _USERS: ClassVar[str]
    """The name of the attribute that holds the user's objects."""
    _name: str
    _surroundings: AbstractContextManager[None]

    @abstractmethod
    def _load(self) -> None:
        """Load the class of `_name`."""

    def __getstate__(self) -> dict[str, Any]:
        state = vars(self)
        if not isinstance(self._surroundings, Folder):
            return state
        with self._surroundings:
            return state | {"_surroundings": None, self._USERS: pickle.dumps(state[self._USERS])}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if state["_surroundings"] is None:
            self._load()
            self._surroundings = surroundings(self._name)
            with self._surroundings:
                vars(self)[self._USERS] = pickle.loads(state[self._USERS])
