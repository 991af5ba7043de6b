"""Loads the function that a handler's `file.py:function` or `module:function` names."""

import importlib
import importlib.util
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any


class UnusableError(Exception):
    """The handler's name leads to no function that could run a job."""


def load_module(source: str) -> ModuleType:
    """Import a file or a module. The file's folder, or else the current one, leads `sys.path`."""
    if not source.endswith(".py"):
        sys.path.insert(0, str(Path.cwd()))
        return importlib.import_module(source)
    if not (path := Path(source).expanduser()).is_file():
        raise UnusableError(f"there is no file {path}")
    path = path.resolve()
    sys.path.insert(0, str(path.parent))
    name = f"handler_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def function_in(module: ModuleType, name: str) -> Callable[..., Any]:
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        own = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise UnusableError(f"there is no function {name!r}; it has {', '.join(own) or 'none'}")
    try:
        inspect.signature(function).bind("task", "input")
    except TypeError:
        raise UnusableError(f"{name} should take two arguments: (task, input)") from None
    except ValueError:  # native code may not say what it takes
        pass
    return function
