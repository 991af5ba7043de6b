"""What a user's strategy, reward, mechanism and dispatcher classes must all satisfy."""

import inspect
from collections.abc import Callable
from typing import Any

from shared.errors import InputError


def concrete_subclass(kind: object, base: type, subject: str = "") -> type[Any]:
    """Returns `kind`, if it defines all that `base` asks for. An error opens with `subject`."""
    if not (isinstance(kind, type) and issubclass(kind, base)):
        lack = f"be a subclass of fogshare.{base.__name__}"
    elif inspect.isabstract(kind):
        lack = f"define {' and '.join(sorted(vars(kind)['__abstractmethods__']))}"
    else:
        return kind
    raise InputError(f"{subject} should {lack}".lstrip())


def require_plain_methods(subject: str, *methods: Callable[..., object]) -> None:
    for method in methods:
        if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
            raise InputError(
                f"{subject}: {method.__name__} should be a plain method, "
                "with neither `async` nor `yield`"
            )
