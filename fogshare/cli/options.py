"""Options that several commands share."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from shared.errors import InputError

if TYPE_CHECKING:
    from shared.scenario.schema import Scenario

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A preset (game1, game2-k5, game2-k10, demo, lesson, devices, workloads, own-jobs), "
        "or a YAML, JSON or TOML file.",
    ),
]
StrategyOption = Annotated[
    str | None,
    typer.Option(help="For every seat but the external: a name, file.py:Class or module:Class."),
]
ParamOption = Annotated[
    list[str] | None,
    typer.Option(metavar="NAME=VALUE", help="A parameter of --strategy. Repeat it for more."),
]
RoundsOption = Annotated[int | None, typer.Option(help="Override the scenario's rounds.")]
SeedOption = Annotated[int | None, typer.Option(help="Override the scenario's seed.")]
NoiseOption = Annotated[float | None, typer.Option(help="Override the scenario's noise.")]
OutOption = Annotated[
    Path | None, typer.Option(help="Save the history, as .csv, .npz or .parquet.")
]
WorkersOption = Annotated[
    int | None, typer.Option(min=1, metavar="N", help="Processes. Default: one per core.")
]
HANDLER_HELP = "What runs submitted jobs: my.py:run, module:run, or your own service's URL."
PortOption = Annotated[
    int, typer.Option(min=0, max=65535, help="The coordinator's. 0 picks a free one.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object.")]


def parse_value(text: str) -> Any:
    """A number, true, false or null where the text is one; otherwise the text."""
    for parse in (int, float, json.loads):
        try:
            return parse(text)
        except ValueError:
            continue
    return text


def strategy_choice(strategy: str | None, params: list[str] | None) -> dict[str, Any] | None:
    """--strategy and its --param options, as a scenario would give them."""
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
    source: str, strategy: str | None, params: list[str] | None, **fields: Any
) -> "Scenario":
    from shared.scenario.loading import load_scenario

    return load_scenario(source).override(strategy=strategy_choice(strategy, params), **fields)


def setting(variable: str, help: str, **rules: Any) -> Any:
    """An option of a long-running process, which a container sets through its environment."""
    return typer.Option(envvar=variable, help=help, **rules)


Transport = Literal["http", "ws"]
LogLevelOption = Annotated[
    Literal["info", "warning", "error"], setting("FOGSHARE_LOG_LEVEL", "The least that is logged.")
]
CaFileOption = Annotated[Path | None, setting("FOGSHARE_CA_FILE", "A private CA to trust.")]
JoinTokenOption = Annotated[
    str | None, setting("FOGSHARE_JOIN_TOKEN", "The token that guards joining.")
]
# For the launcher's children: stop when standard input closes.
LifelineOption = Annotated[bool, typer.Option("--lifeline", hidden=True)]
