"""The options that several commands share, and the functions that interpret their values."""

import json
import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shared.errors import InputError
from shared.limits import MAX_SLOTS

if TYPE_CHECKING:
    from fogshare.reports.sources import Source
    from shared.scenario.schema import Scenario


def setting(variable: str, help: str, **rules: Any) -> Any:
    """Make an option that an environment variable can set too, as a container needs."""
    return typer.Option(envvar=variable, help=help, **rules)


def named(metavar: str, help: str) -> Any:
    """Make an option whose value is called `metavar` in the help."""
    return typer.Option(metavar=metavar, help=help)


ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A preset (game1, game2-k5, game2-k10, demo, lesson, devices, workloads, own-jobs, "
        "street, tiers, cluster), or a YAML, JSON or TOML file.",
    ),
]
JobLog = Annotated[Path | None, named("FILE", "In a stream: save a row for each job, as .csv.")]
Strategy = Annotated[
    str | None,
    typer.Option(help="For every seat but the external: a name, file.py:Class or module:Class."),
]
Dispatcher = Annotated[
    str | None,
    typer.Option(help="In a stream: a name such as queue or round_robin, or file.py:Class."),
]
Mechanism = Annotated[
    str | None,
    typer.Option(help="The rule: proportional, tullock, toll, marginal, or file.py:Class."),
]
Param = Annotated[
    list[str] | None, named("NAME=VALUE", "A parameter of --strategy. Repeat it for more.")
]
GameParam = Annotated[
    list[str] | None,
    named("NAME=VALUE", "A parameter of --strategy or --mechanism. Repeat it for more."),
]
Rounds = Annotated[int | None, typer.Option(help="Override the scenario's rounds.")]
Seed = Annotated[int | None, typer.Option(help="Override the scenario's seed.")]
Noise = Annotated[float | None, typer.Option(help="Override the scenario's noise.")]
Out = Annotated[Path | None, typer.Option(help="Save the history, as .csv, .npz or .parquet.")]
Workers = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one per core.")
]
HANDLER_HELP = "What runs submitted jobs: my.py:run, module:run, or your own service's URL."
Slots = Annotated[
    int | None,
    setting(
        "FOGSHARE_SLOTS",
        "In an open game: jobs to run at once. Default: one for each core that it may use.",
        min=1,
        max=MAX_SLOTS,
    ),
]
Port = Annotated[int, typer.Option(min=0, max=65535, help="The coordinator's. 0 picks a free one.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]
YamlOut = Annotated[
    Path | None, typer.Option(help="The .yaml file to write. Default: standard output.")
]
Transport = Literal["http", "ws"]
LogLevel = Annotated[
    Literal["info", "warning", "error"], setting("FOGSHARE_LOG_LEVEL", "The least that is logged.")
]
CaFile = Annotated[Path | None, setting("FOGSHARE_CA_FILE", "A private CA to trust.")]
JoinToken = Annotated[str | None, setting("FOGSHARE_JOIN_TOKEN", "The token that guards joining.")]
# For the launcher's children: stop when standard input closes.
Lifeline = Annotated[bool, typer.Option("--lifeline", hidden=True)]
RunArgument = Annotated[
    Path | None, typer.Argument(help="A saved run: .csv, .npz or .parquet.", show_default=False)
]
Url = Annotated[
    str | None,
    typer.Option(help="The coordinator of a live game. Default: FOGSHARE_URL, or the local one."),
]
Game = Annotated[
    str | None, typer.Option(help="The live game's id or name. Default: the only game there is.")
]
AdminToken = Annotated[str | None, setting("FOGSHARE_ADMIN_TOKEN", "If the coordinator has one.")]


def parse_value(text: str) -> Any:
    """Return the number or JSON value that the text spells, or else the text itself."""
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def tasks_option(help: str) -> Any:
    return setting("FOGSHARE_TASKS", help, metavar="A,B")


def task_names(given: list[str] | None) -> list[str] | None:
    """The names in --tasks, which may be repeated or have commas."""
    names = [name.strip() for each in given or () for name in each.split(",")]
    if given and not any(names):
        raise InputError("--tasks should name a task or more, as in --tasks detect,resize")
    return [*dict.fromkeys(filter(None, names))] or None


def require_two_files(out: Path | None, job_log: Path | None) -> None:
    if out and job_log and out.resolve() == job_log.resolve():
        raise InputError("--out and --job-log should name two files")


def strategy_choice(strategy: str | None, params: list[str] | None) -> dict[str, Any] | None:
    """Turn --strategy and its --param options into a scenario's `strategy` field."""
    if strategy is None:
        if params:
            raise InputError("--param sets a parameter of --strategy, so give that too")
        return None
    choice: dict[str, Any] = {}
    for param in params or []:
        name, equals, value = param.partition("=")
        if not equals:
            raise InputError(f"--param should be NAME=VALUE, as in nu=0.05, not {param!r}")
        choice[name.strip()] = parse_value(value)
    return choice | {"name": strategy}


def chosen_scenario(
    source: str,
    dispatcher: str | None,
    **fields: Any,
) -> "Scenario":
    from shared.scenario.code_names import with_dispatcher
    from shared.scenario.loading import load_scenario

    game = load_scenario(source).override(**fields)
    return with_dispatcher(game, dispatcher)


def require_yaml_name(out: Path | None) -> None:
    if out and out.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(f"--out should end in .yaml, not {out.name!r}: the scenario is YAML")


@contextmanager
def game_source(
    run: Path | None, url: str | None, game: str | None, token: str | None, ca_file: Path | None
) -> Iterator["Source"]:
    """Open the saved run or the live game that a command was given."""
    from fogshare.reports.sources import Source

    if bool(run) == bool(url or game):
        raise InputError("give either a saved run, or --url or --game for a live game")
    if run:
        yield Source(run)
        return
    from fognode.client.connection import DEFAULT_URL
    from fogshare.reports.live import LiveGame

    url = url or os.environ.get("FOGSHARE_URL") or DEFAULT_URL
    with closing(LiveGame(url, game, token, ca_file)) as live:
        yield live
