"""The process in which a user's function runs, so that it can crash or hang and cost only a job.

It is started as a script and imports nothing of ours: the user's file is then an ordinary module,
with its own folder first on the path. Each line from the node is a task and an input. Each line
back is `=` and an output, or `!` and an error, both as JSON. The first is for the set-up.
"""

import importlib
import importlib.util
import inspect
import json
import os
import signal
import socket
import sys
import traceback
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any


class _UnusableError(Exception):
    """The handler's name leads to no function that could run a job."""


def _serve(channel: socket.socket, source: str, name: str) -> None:
    try:
        function = _load(source, name)
    except _UnusableError as error:
        return channel.sendall(_error_line(str(error)))
    except BaseException as error:
        return channel.sendall(_error_line(f"setting it up failed:\n{_traceback_of(error)}"))
    channel.sendall(b"=null\n")
    for line in channel.makefile("rb"):
        channel.sendall(_answer(function, *json.loads(line)))
    return None


def _answer(function: Callable[..., Any], task: str, input: Any) -> bytes:
    try:
        if inspect.iscoroutine(output := function(task, input)):
            output = _event_loop().run_until_complete(output)
    except BaseException as error:
        return _error_line(f"the handler raised {_summary_of(error)}")
    try:
        return b"=%b\n" % _ENCODER.encode(output).encode()
    except Exception as error:
        return _error_line(f"the handler's output is not JSON: {error}")


def _load(source: str, name: str) -> Callable[..., Any]:
    module = _load_file(Path(source).expanduser()) if source.endswith(".py") else _import(source)
    function: Callable[..., Any] | None = getattr(module, name, None)
    if not callable(function):
        own = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise _UnusableError(f"there is no function {name!r}; it has {', '.join(own) or 'none'}")
    try:
        inspect.signature(function).bind("task", "input")
    except TypeError:
        raise _UnusableError(f"{name} should take two arguments: (task, input)") from None
    except ValueError:  # native code may not say what it takes
        pass
    return function


def _load_file(path: Path) -> ModuleType:
    if not path.is_file():
        raise _UnusableError(f"there is no file {path}")
    path = path.resolve()
    sys.path.insert(0, str(path.parent))
    name = f"handler_{path.stem}" if path.stem in sys.modules else path.stem
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec and spec.loader
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def _import(name: str) -> ModuleType:
    sys.path.insert(0, str(Path.cwd()))
    return importlib.import_module(name)


def _as_list(value: Any) -> Any:
    """For the arrays and numbers of NumPy, PyTorch and the like."""
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"JSON has no {type(value).__name__}")


_ENCODER = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=_as_list
)


@cache
def _event_loop() -> Any:
    return importlib.import_module("asyncio").new_event_loop()


def _error_line(text: str) -> bytes:
    return b"!%b\n" % json.dumps(text[-100_000:]).encode()


def _summary_of(error: BaseException) -> str:
    what = "".join(traceback.format_exception_only(error)).strip()[:1500]
    frames = traceback.extract_tb(error.__traceback__)[1:]
    return (
        f"{what} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else what
    )


def _traceback_of(error: BaseException) -> str:
    report = traceback.TracebackException.from_exception(error)
    ours = (__file__, importlib.__file__, "<frozen importlib")
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format()).rstrip()


def _end_with_the_node() -> None:
    """Standard input closes however the node ends, and Linux then kills this process group.

    That takes no Python code, so it works on a function that is stuck in native code too.
    """
    import fcntl

    lifeline = os.dup(0)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if hasattr(fcntl, "F_SETSIG"):
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)


if __name__ == "__main__":
    _end_with_the_node()
    descriptor, source, name = sys.argv[1:]
    sys.argv = [source]
    os.set_inheritable(int(descriptor), False)
    _serve(socket.socket(fileno=int(descriptor)), source, name)
