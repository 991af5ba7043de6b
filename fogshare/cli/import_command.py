import sys
from functools import partial
from pathlib import Path
from typing import Annotated, Literal, get_args

import typer

from fogshare.cli import options

_Unit = Literal[
    "nanoseconds", "microseconds", "milliseconds", "seconds", "minutes", "hours", "days"
]
_Counts = Literal["per-row", "per-second", "per-minute", "per-hour", "per-day", "cumulative"]
_header = partial(options.named, "HEADER")


def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="FILE...",
            help="A Cloud-Fog workbook or its two CSV files, or tables with the columns node, "
            "task, and either seconds or rho, epsilon and kappa. Or a network: "
            "the config.json of RayCloudSim or T-NATE, or a GraphML or GML file.",
        ),
    ],
    out: options.YamlOut = None,
    nodes: Annotated[
        str | None, typer.Option(help="The first N, or names and ranges: Node_4,Node_7..Node_9.")
    ] = None,
    tasks: Annotated[
        str | None, typer.Option(help="The first N, or names and ranges: Task_1..Task_10.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(help="The code page of CSV files that are not Unicode: cp1252.")
    ] = None,
    decimal: Annotated[
        Literal["point", "comma"] | None,
        typer.Option(help="The decimal mark, where 1,234 leaves it open."),
    ] = None,
    arrivals: Annotated[
        list[Path] | None,
        options.named(
            "LOG",
            "A table, access log or JSON lines, with a row for each request or a count for "
            "each time. Repeat it for a log in several files.",
        ),
    ] = None,
    stream: Annotated[
        bool, typer.Option("--stream", help="Make a stream, in which each request keeps its time.")
    ] = False,
    every: Annotated[
        float | None, options.named("SECONDS", "How much of the log makes a round.")
    ] = None,
    deadline: Annotated[
        float | None,
        options.named("SECONDS", "Of each job. Default: --every, or none in a stream."),
    ] = None,
    scale: Annotated[
        float | None, typer.Option(help="Multiplies the log's counts, or a stream's speed.")
    ] = None,
    load: Annotated[
        float | None,
        typer.Option(help="Scales the log to this mean load. Without a log, arrivals are random."),
    ] = None,
    node_column: Annotated[str | None, _header("The table's column of nodes.")] = None,
    task_column: Annotated[str | None, _header("The table's column of tasks.")] = None,
    seconds_column: Annotated[str | None, _header("The table's column of job times.")] = None,
    time_column: Annotated[str | None, _header("The log's column of times.")] = None,
    count_column: Annotated[str | None, _header("The log's column of counts, or none.")] = None,
    log_task_column: Annotated[str | None, _header("The log's column of tasks, or none.")] = None,
    dates: Annotated[
        Literal["day-first", "month-first", "year-first"] | None,
        typer.Option(help="The order in dates, where 01/02/2024 leaves it open."),
    ] = None,
    time_unit: Annotated[
        _Unit | None,
        options.named(
            "UNIT", f"Of the log's times, if they are numbers: {', '.join(get_args(_Unit))}."
        ),
    ] = None,
    time_zone: Annotated[
        str | None,
        options.named("ZONE", "Of the log's times that have no offset: Europe/Berlin."),
    ] = None,
    counts: Annotated[
        _Counts | None,
        options.named("KIND", f"What the log's counts are: {', '.join(get_args(_Counts))}."),
    ] = None,
) -> None:
    """Make a scenario from tables, logs, networks or the Cloud-Fog data set.

    Example: fogshare import devices.csv --arrivals trace.csv --every 10 --out scenario.yaml
    """
    given = dict(locals())  # each argument but the first two is a field of ImportOptions
    del given["files"], given["out"]
    from fogshare.importing.files import import_game
    from fogshare.importing.options import ImportOptions
    from shared.saving import save_text

    options.require_yaml_name(out)
    given["arrivals"] = tuple(arrivals or ())
    given["decimal"] = {None: None, "point": ".", "comma": ","}[decimal]
    asked = ImportOptions(**given)
    game = import_game(files, asked)
    if out is None:
        sys.stdout.buffer.write(game.to_yaml().encode())
    else:
        save_text(out, game.to_yaml())
        print(f"Wrote {out}: {len(game.nodes)} nodes x {len(game.tasks)} tasks.", file=sys.stderr)
    if asked.asks_for_jobs or game.network:
        print(*game.notes, sep="\n", file=sys.stderr)
