from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from fogshare.cli import options
from shared.errors import InputError, os_errors_at

if TYPE_CHECKING:
    from shared.scenario.schema import Scenario

# A few minutes' play, at a pace that a room can follow, and in which a crash costs seconds.
_CLASS = {"name": "class", "rounds": 300, "round_timeout": 2.0}
_CLASS_INTERVAL = 0.5
_CLASS_SEEDS = range(10**14, 10**15)


def command(
    context: typer.Context,
    seed: Annotated[
        int, typer.Option(help="Decides all that the other options leave open. Random for a class.")
    ] = 1,
    nodes: Annotated[int | None, typer.Option(help="Default: drawn from 2 to 50.")] = None,
    tasks: Annotated[int | None, typer.Option(help="Default: drawn from 1 to 10.")] = None,
    cost: Annotated[
        float | None, typer.Option(help="The mean kappa. Default: drawn from 0.03 to 3.")
    ] = None,
    barrier: Annotated[
        float | None, typer.Option(help="Default: above 0 in one game of three.")
    ] = None,
    noise: Annotated[
        float | None, typer.Option(help="Default: 0 in one game of four, else 0.003 to 0.03.")
    ] = None,
    load: Annotated[
        float | None, typer.Option(help="Make a jobs game of 3 to 50 nodes at this load, as 0.8.")
    ] = None,
    jobs_per_node: Annotated[
        float | None, typer.Option(help="With --load: in a round, on average. Default: 50.")
    ] = None,
    stream: Annotated[
        bool,
        typer.Option(
            "--stream",
            help="With --load: make a stream. By default it has 12 nodes, 4 tasks and 40 jobs a "
            "node a second.",
        ),
    ] = False,
    for_class: Annotated[
        bool,
        typer.Option("--class", help="Make equal seats for students, any of whom may be absent."),
    ] = False,
    names: Annotated[
        Path | None, options.named("FILE", "In place of --nodes: the seats' names, one to a line.")
    ] = None,
    out: options.YamlOut = None,
) -> None:
    """Write a random scenario as YAML. The same seed and options always give the same game.

    Example: fogshare generate --seed 7 --nodes 20 --out game.yaml
    """
    import os
    import secrets

    from fogshare.terminal import print_data
    from shared.parsing.yaml_writer import to_yaml
    from shared.saving import save_text
    from shared.scenario.generator import generate_scenario

    options.require_yaml_name(out)
    roster = _read_names(names) if names else []
    if roster and nodes not in (None, len(roster)):
        raise InputError(f"--nodes is {nodes}, but {names} has {len(roster)} names")
    if (nodes := len(roster) or nodes) is None and for_class:
        raise InputError("--class needs its size, as in --nodes 30, or --names FILE")
    if for_class and (source := context.get_parameter_source("seed")) and source.name == "DEFAULT":
        seed = secrets.choice(_CLASS_SEEDS)
    choices = {"nodes": nodes, "tasks": tasks, "cost": cost, "barrier": barrier, "noise": noise}
    game = generate_scenario(seed, **choices, load=load, jobs_per_node=jobs_per_node, stream=stream)
    if for_class:
        game = _with_equal_seats(game, load)
    fields = game.model_dump(include={"name", "rounds", "seed", "noise", "barrier"})
    if for_class:
        fields |= _CLASS | {"round_interval": game.round_interval or _CLASS_INTERVAL}
    if load is not None:
        del fields["noise"]
        blocks = {"jobs": {"deadline", "arrivals"}, "stream": {"rate", "deadline", "spread"}}
        fields |= game.model_dump(include=blocks)
    per_task = {"rho", "epsilon", "seconds", "slots", "kappa"}
    seat: dict[str, Any] = {"strategy": "external", "optional": True} if for_class else {}
    fields["nodes"] = [node.model_dump(include=per_task) | seat for node in game.nodes]
    for place, name in enumerate(roster):
        fields["nodes"][place] = {"name": name} | fields["nodes"][place]
    text = to_yaml(fields, width=100)
    if out is None:
        print_data(text)
    else:
        Path(os.path.expanduser(out.parent)).mkdir(parents=True, exist_ok=True)  # noqa: PTH111
        save_text(out, text)
        typer.echo(f"Saved {out}: {len(game.nodes)} nodes, {len(game.tasks)} tasks", err=True)


def _with_equal_seats(game: "Scenario", load: float | None) -> "Scenario":
    """Copy a node of middling speed to every seat, so that scores compare play and not luck."""
    from shared.kinds.registry import kind_of

    by_speed = sorted(game.nodes, key=lambda node: sum(filter(None, node.seconds)))
    node = by_speed[len(by_speed) // 2].model_dump(exclude={"name"})
    game = game.override(nodes=[node] * len(game.nodes))
    return game if load is None else kind_of(game).scorer.at_load(game, load)


def _read_names(path: Path) -> list[str]:
    from pydantic import TypeAdapter, ValidationError

    from shared.parsing.encoding import decode_blocks
    from shared.parsing.names import Name
    from shared.parsing.validation import explain

    with os_errors_at(f"cannot read {path}"):
        lines = "".join(decode_blocks([path.read_bytes()], str(path))).splitlines()
    line_of: dict[str, int] = {}
    as_name = TypeAdapter[str](Name).validate_python
    for number, line in enumerate(map(str.strip, lines), 1):
        try:
            if line and (first := line_of.setdefault(as_name(line), number)) != number:
                raise InputError(f"{path}: lines {first} and {number} both have {line!r}")
        except ValidationError as error:
            raise InputError(f"{path}: line {number}: {explain(error)}") from None
    if len(line_of) < 2:
        raise InputError(f"{path} should have two names or more, one to a line")
    return [*line_of]
