from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options


def command(
    seed: Annotated[int, typer.Option(help="Decides all that the other options leave open.")] = 1,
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
    out: options.YamlOut = None,
) -> None:
    """Write a random scenario as YAML. The same options always give the same game.

    Example: fogshare generate --seed 7 --nodes 20 --out game.yaml
    """
    import os

    from fogshare.terminal import print_data
    from shared.parsing.yaml_writer import to_yaml
    from shared.saving import save_text
    from shared.scenario.generator import generate_scenario

    options.require_yaml_name(out)
    choices = {"nodes": nodes, "tasks": tasks, "cost": cost, "barrier": barrier, "noise": noise}
    game = generate_scenario(seed, **choices, load=load, jobs_per_node=jobs_per_node, stream=stream)
    fields = game.model_dump(include={"name", "rounds", "seed", "noise", "barrier"})
    if load is not None:
        del fields["noise"]
        blocks = {"jobs": {"deadline", "arrivals"}, "stream": {"rate", "deadline", "spread"}}
        fields |= game.model_dump(include=blocks)
    per_task = {"rho", "epsilon", "seconds", "slots", "kappa"}
    fields["nodes"] = [node.model_dump(include=per_task) for node in game.nodes]
    text = to_yaml(fields, width=100)
    if out is None:
        print_data(text)
    else:
        Path(os.path.expanduser(out.parent)).mkdir(parents=True, exist_ok=True)  # noqa: PTH111
        save_text(out, text)
        typer.echo(f"Saved {out}: {len(game.nodes)} nodes, {len(game.tasks)} tasks", err=True)
