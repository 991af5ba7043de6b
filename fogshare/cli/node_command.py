from typing import Annotated

import typer

from fogshare.cli import options
from fogshare.cli.options import setting
from fogshare.echo import SAMPLE_HANDLER
from fogshare.local.signals import stopping
from shared.errors import InputError

_MOST_HANDLERS_AHEAD = 16  # --seats is only a bound; more are set up as seats are taken


def command(
    url: Annotated[str, setting("FOGSHARE_URL", "The coordinator.")] = "http://127.0.0.1:8000",
    game: Annotated[
        str | None, setting("FOGSHARE_GAME", "Play this game and exit. Default: be a worker.")
    ] = None,
    name: Annotated[
        list[str] | None,
        typer.Option(
            help="The seat to take in --game; repeat it for more. Default: FOGSHARE_NAME, or any "
            "that is free, or in an open game the host's name."
        ),
    ] = None,
    strategy: Annotated[
        str | None,
        setting(
            "FOGSHARE_STRATEGY",
            "A name, file.py:Class or module:Class. Default: the seat's, else bgam or budget.",
        ),
    ] = None,
    param: Annotated[
        list[str] | None,
        setting("FOGSHARE_PARAM", "A parameter of --strategy.", metavar="NAME=VALUE"),
    ] = None,
    reward: Annotated[
        str | None,
        setting("FOGSHARE_REWARD", "Your copy of the game's own reward, for br or gp."),
    ] = None,
    handler: Annotated[str | None, setting("FOGSHARE_HANDLER", options.HANDLER_HELP)] = None,
    slots: options.Slots = None,
    tasks: Annotated[
        list[str] | None,
        options.tasks_option("In an open game: the only tasks that it can run. Default: all."),
    ] = None,
    transport: Annotated[
        options.Transport, setting("FOGSHARE_TRANSPORT", "ws is a little faster.")
    ] = "http",
    seats: Annotated[
        int, setting("FOGSHARE_SEATS", "The most seats to hold in a game.", min=1)
    ] = 1,
    invitation: Annotated[
        str | None,
        options.named(
            "LINK",
            "Play the seat that it opens, at its coordinator. Default, without --game: "
            "FOGSHARE_INVITATION.",
        ),
    ] = None,
    join_token: options.JoinToken = None,
    ca_file: options.CaFile = None,
    patience: Annotated[
        float | None,
        setting(
            "FOGSHARE_PATIENCE",
            "Seconds to wait for a silent coordinator. Default: for ever.",
            min=0,
        ),
    ] = None,
    replay: Annotated[
        int | None,
        setting(
            "FOGSHARE_REPLAY",
            "The most rounds of a seat's history to replay; with more, its strategy starts afresh. "
            "Default: all, or 200 in a jobs game.",
            min=0,
        ),
    ] = None,
    log_level: options.LogLevel = "info",
    lifeline: options.Lifeline = False,
) -> None:
    """Play a seat, or be a worker.

    Without --game it stays, plays a seat in every game that needs one, and joins every open game.
    SIGTERM lets it finish the streamed jobs that it runs, and a second signal stops it at once.

    Example: fogshare node --game demo --name guest --strategy posterior
    """
    import os
    import sys

    stopping.is_success = True
    from fognode.client.invitation import url_and_token
    from fognode.jobs.handlers import Handlers
    from fognode.node.held_seats import ClientOptions
    from fognode.node.machine import Machine
    from fognode.node.process import NodeProcess
    from fognode.registry import resolve
    from fognode.reward_loading import load_reward
    from fogshare.local import process
    from fogshare.local.cores import usable_cores
    from shared.protocol.class_messages import is_invitation
    from shared.scenario.schema import StrategySpec

    # Typer would split the variable at the spaces in a name, so it is read here.
    names = name or list(filter(None, [os.environ.get("FOGSHARE_NAME")]))
    address, token = url_and_token(invitation, url, game, join_token)
    if is_invitation(token) and (names[1:] or seats > 1):
        raise InputError("an invitation opens one seat, so leave out --name and --seats")
    if names and not (game or is_invitation(token)) and (names[1:] or not handler):
        raise InputError("--name is a seat in one game, so give --game too")
    own_name = names[0] if names and not game else None
    has_handler = handler not in (None, SAMPLE_HANDLER)
    machine = Machine(own_name, slots, options.task_names(tasks), usable_cores(), has_handler)
    process.start_logging(log_level)
    process.raise_open_file_limit()
    process.yield_to_coordinator()
    if lifeline:
        process.stop_with_parent()
    spec = None
    if choice := options.strategy_choice(strategy, param):
        resolve(spec := StrategySpec.parse(choice, "--strategy"))
    if reward:
        load_reward(reward)
    # A seat's thread yields whenever it waits, so forced switches among hundreds only waste time.
    sys.setswitchinterval(0.1)
    client = ClientOptions(address or url, transport, token, ca_file, patience, reward)
    node = NodeProcess(client, spec, handlers := Handlers(handler), replay, machine)
    stopping.drain = node.begin_to_drain
    try:
        handlers.prepare(len(names) or min(seats, _MOST_HANDLERS_AHEAD))
        with node.until_drained():
            if is_invitation(token):
                node.play_invited(token, game, names[0] if names else None)
            elif not game:
                process.load_plug_ins()
                node.work(seats)
            elif names:
                node.play_named(game, names)
            else:
                node.play_any(game, seats)
    finally:
        stopping.drain = None
        node.close()
