"""Marks the classes that users import from `fogshare`."""

from typing import Any, Self, TypeVar

Class = TypeVar("Class", bound=type)
_PACKAGE = "fogshare"


class _PublicModule(str):
    """A module's name that reads `fogshare`, and as a key finds the module that has the source.

    A class has only `__module__` to say both where it is imported from, which tracebacks and
    pickles write out, and where it was written, which `inspect` looks up in `sys.modules`.
    """

    _home: str

    def __new__(cls, home: str) -> Self:
        name = super().__new__(cls, _PACKAGE)
        name._home = home
        return name

    def __hash__(self) -> int:
        return hash(self._home)

    def __eq__(self, other: object) -> bool:
        return other in (_PACKAGE, self._home)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (_PACKAGE,)


def public(kind: Class) -> Class:
    """Tracebacks, reprs and pickles then name `fogshare`, which holds however our files move."""
    first_line = vars(kind).get("__firstlineno__")
    kind.__module__ = _PublicModule(kind.__module__)
    if first_line:  # from 3.13 on, `inspect` needs it, and a new `__module__` deletes it
        type.__setattr__(kind, "__firstlineno__", first_line)
    return kind
