from typing import Annotated

import typer

from fogshare.cli import options
from shared.limits import MAX_SLOTS


def command(
    scenario: options.ScenarioArgument = "game1",
    strategy: options.Strategy = None,
    param: options.GameParam = None,
    dispatcher: options.Dispatcher = None,
    mechanism: options.Mechanism = None,
    rounds: options.Rounds = None,
    seed: options.Seed = None,
    noise: options.Noise = None,
    out: options.Out = None,
    job_log: options.JobLog = None,
    json: options.Json = False,
    handler: Annotated[str | None, typer.Option(help=options.HANDLER_HELP)] = None,
    tasks: Annotated[
        list[str] | None, typer.Option(metavar="A,B", help="Name the tasks, as of cluster.")
    ] = None,
    slots: Annotated[
        int | None,
        typer.Option(min=1, max=MAX_SLOTS, help="Of cluster's one node. Default: one per core."),
    ] = None,
    transport: Annotated[options.Transport, typer.Option(help="ws is a little faster.")] = "http",
    processes: Annotated[
        int | None,
        typer.Option(min=1, help="Node processes. Default: one per node up to 32, else per core."),
    ] = None,
    port: options.Port = 0,
    keep: Annotated[
        bool, typer.Option("--keep", help="Keep the dashboard up after the game, until Ctrl-C.")
    ] = False,
) -> None:
    """Play a game over the network, on this machine.

    It starts a coordinator and a process for each node, and ends them all when it ends.

    Example: fogshare run game1 --strategy bgam --rounds 5000
    """
    from contextlib import ExitStack, nullcontext

    from fogshare.cli.parameters import choices
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.cli.watching import keep_or_offer, watch_to_the_end
    from fogshare.local.launcher import OpenNode, launch
    from fogshare.terminal import say, show_measures, show_result
    from shared.export.formats import format_of, saving
    from shared.export.job_log import log_file
    from shared.kinds.registry import parse_measures

    with output_to_stderr():
        chosen = choices(strategy, mechanism, param)
    game = options.chosen_scenario(
        scenario,
        dispatcher,
        **chosen,
        rounds=rounds,
        seed=seed,
        noise=noise,
        tasks=options.task_names(tasks),
    )
    own_node = OpenNode(slots, chosen["strategy"])
    options.require_two_files(out, job_log)
    with ExitStack() as exits:
        with (
            saving(out) if out else nullcontext() as file,
            log_file(job_log, game) if job_log else nullcontext() as log,
            output_to_stderr(),  # a user's strategy may print while it is imported
        ):
            testbed = exits.enter_context(
                launch(game, transport, processes, port, handler, own_node)
            )
            watch_to_the_end(testbed, game)
            measures = parse_measures(testbed.get("/metrics"))
            if out and file:
                testbed.download(f"/export?format={format_of(out)}", file)
            if log:
                testbed.download("/job-log", log)
        show_result(measures, json, show_measures, out)
        if job_log:
            say(f"Saved {job_log}")
        keep_or_offer(testbed, keep, "The dashboard has closed. To keep it, add --keep.")
