"""The `fogshare` command: a module NAME_command with a function `command` for each subcommand.

A command imports what it needs inside its function, so that `--help` and a node start quickly.
"""

import gc
import importlib
import io
import os
import sys
from typing import Annotated, NoReturn

import typer

from fogshare.local.cores import ONE_THREAD
from fogshare.local.lifeline import take_failure_mark
from fogshare.local.signals import stopping
from fogshare.shadowing import ShadowedError, require_our_packages

_INTERRUPTED = 130  # what typer exits with after a KeyboardInterrupt
_COMMANDS = (
    *("tour", "run", "simulate", "solve", "strategies"),
    *("coordinator", "node", "jobs", "nodes", "invite", "check"),
    *("compare", "tournament", "reproduce", "report", "calibrate"),
    *("import", "generate", "schema"),
)


def _show_version(asked: bool) -> None:
    if asked:
        from shared.version import __version__

        print(f"fogshare {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """A testbed for distributed task allocation in fog computing.

    Example: fogshare tour
    """


def build_app() -> typer.Typer:
    app = typer.Typer(
        callback=_options,
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,  # drawing boxes would take two thirds of the time for --help
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    for name in _COMMANDS:
        app.command(name)(importlib.import_module(f"{__name__}.{name}_command").command)
    return app


def main() -> None:
    # Our arrays are too small for BLAS threads to help, and every node would start a pool.
    for variable, value in ONE_THREAD.items():
        os.environ.setdefault(variable, value)
    # httpx loads its own command line if it can, which would be a fifth of a node's start.
    sys.modules.setdefault("httpx._main", None)  # type: ignore[arg-type]
    gc.set_threshold(50_000)  # at the default, collections are a tenth of the time to start
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # not every terminal can show every name
    take_failure_mark()
    stopping.listen()
    try:
        require_our_packages("shared", "fognode")
        _run_command()
    except ShadowedError as error:
        _fail(error, 2)
    except KeyboardInterrupt:
        stopping.exit()
    except SystemExit as end:
        if end.code == _INTERRUPTED:
            stopping.exit()
        raise


def _run_command() -> None:
    from shared.errors import FogshareError, InputError

    try:
        build_app()(prog_name="fogshare")
    except FogshareError as error:
        _fail(error, 2 if isinstance(error, InputError) else 1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        _fail(f"{place}{error.strerror or error}", 1)
    except UnicodeEncodeError as error:  # of a file's name, or the arguments of a child process
        advice = "" if error.encoding == "utf-8" else ": set PYTHONUTF8=1, or use a UTF-8 locale"
        _fail(f"{error.object[error.start : error.end]!r} is not in {error.encoding}{advice}", 1)


def _fail(cause: object, code: int) -> NoReturn:
    print(f"{take_failure_mark()}error: {cause}", file=sys.stderr)
    sys.exit(code)
