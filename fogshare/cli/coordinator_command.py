from pathlib import Path
from typing import Annotated

import typer

from fogshare.cli import options
from fogshare.cli.options import setting
from fogshare.local.signals import heeded_stop_signals, stopping
from fogshare.shadowing import require_our_packages


def command(
    host: Annotated[str, setting("FOGSHARE_HOST", "The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, setting("FOGSHARE_PORT", "0 picks a free one.", min=0, max=65535)] = 8000,
    db: Annotated[Path, setting("FOGSHARE_DB", "The SQLite file that holds the games.")] = Path(
        "fogshare.db"
    ),
    scenario: Annotated[
        str | None,
        setting(
            "FOGSHARE_SCENARIO",
            "A preset or file to start with, or to resume. Its name becomes the game's id.",
        ),
    ] = None,
    tasks: Annotated[
        list[str] | None, options.tasks_option("Name the tasks of --scenario, as of cluster.")
    ] = None,
    tour: Annotated[
        bool,
        typer.Option(
            "--tour",
            envvar="FOGSHARE_TOUR",
            help="Without --scenario, start with the tour, and keep a demo open for a guest.",
        ),
    ] = False,
    public_url: Annotated[
        str | None,
        setting(
            "FOGSHARE_PUBLIC_URL",
            "The address to print and to put in invitations, if others use another.",
        ),
    ] = None,
    compose_command: Annotated[
        str | None,
        setting("FOGSHARE_COMPOSE_COMMAND", "What started it, for the commands on the dashboard."),
    ] = None,
    admin_token: Annotated[
        str | None, setting("FOGSHARE_ADMIN_TOKEN", "The token that guards operators' routes.")
    ] = None,
    join_token: options.JoinToken = None,
    submit_token: Annotated[
        str | None,
        setting("FOGSHARE_SUBMIT_TOKEN", "A token that only submits jobs and collects them."),
    ] = None,
    insecure: Annotated[
        bool,
        typer.Option(
            "--insecure", envvar="FOGSHARE_INSECURE", help="Listen beyond loopback without tokens."
        ),
    ] = False,
    allow_host: Annotated[
        list[str] | None, setting("FOGSHARE_ALLOW_HOST", "A name to answer to without tokens.")
    ] = None,
    allow_origin: Annotated[
        list[str] | None,
        setting("FOGSHARE_ALLOW_ORIGIN", "A site whose pages may call, as http://localhost:3000."),
    ] = None,
    tls_cert: Annotated[
        Path | None, setting("FOGSHARE_TLS_CERT", "A PEM certificate chain.")
    ] = None,
    tls_key: Annotated[
        Path | None, setting("FOGSHARE_TLS_KEY", "The certificate's PEM key.")
    ] = None,
    lease: Annotated[
        float,
        setting(
            "FOGSHARE_LEASE",
            "Seconds of silence after which a node's seat can be taken.",
            min=0.1,
            max=86_400,
        ),
    ] = 10.0,
    max_games: Annotated[
        int, setting("FOGSHARE_MAX_GAMES", "The most games to hold.", min=1)
    ] = 1000,
    max_waiting: Annotated[
        int, setting("FOGSHARE_MAX_WAITING", "The most connections to hold open.", min=1)
    ] = 20_000,
    max_queued: Annotated[
        int, setting("FOGSHARE_MAX_QUEUED", "The most jobs without an outcome, in a game.", min=1)
    ] = 200_000,
    max_file_space: Annotated[
        int, setting("FOGSHARE_MAX_FILE_SPACE", "The most MiB of jobs' files to keep.", min=1)
    ] = 10_240,
    keep_outcomes: Annotated[
        int,
        setting(
            "FOGSHARE_KEEP_OUTCOMES",
            "Seconds to keep a job's outcome, and the rounds of a stream without an end.",
            min=1,
            max=10**9,
        ),
    ] = 86_400,
    log_level: options.LogLevel = "info",
    lifeline: options.Lifeline = False,
    # For a launcher's coordinator: exit on a failed write, as nobody will free up disk space.
    throwaway: Annotated[bool, typer.Option("--throwaway", hidden=True)] = False,
    # Our Compose files name themselves with these, for the commands on the dashboard.
    compose_file: Annotated[
        str | None, typer.Option(envvar="FOGSHARE_COMPOSE_FILE", hidden=True)
    ] = None,
    compose_overlay: Annotated[
        str | None, typer.Option(envvar="FOGSHARE_COMPOSE_OVERLAY", hidden=True)
    ] = None,
    tour_rounds: Annotated[int | None, typer.Option(hidden=True)] = None,
) -> None:
    """Serve games, the dashboard and the API. Prints its URL once it is ready.

    Example: fogshare coordinator --tour
    """
    import logging
    import sys
    from contextlib import redirect_stdout
    from functools import partial

    stopping.is_success = True
    require_our_packages("coordinator")
    from coordinator.options import Options
    from coordinator.server import serve
    from fognode.dispatcher_loading import prepare_dispatcher
    from fognode.mechanism_loading import prepare_mechanism
    from fognode.registry import roles_in
    from fognode.reward_loading import prepare_reward
    from fogshare.local import process
    from shared.errors import InputError
    from shared.kinds.registry import terms_of
    from shared.scenario.loading import load_scenario
    from shared.scenario.tour import tour_games

    process.start_logging(log_level)
    if lifeline:
        process.stop_with_parent()
    files = process.raise_open_file_limit()
    process.load_plug_ins()
    first = None if scenario is None else load_scenario(scenario)
    if (names := options.task_names(tasks)) and not first:
        raise InputError("--tasks names the tasks of a game, so give --scenario cluster too")
    if first:
        first = first.override(tasks=names)
        terms_of(first).require_live(first)
    server_options = Options(
        host=host,
        port=port,
        database=db,
        roles_in=partial(roles_in, trusted=False),
        prepare_reward=prepare_reward,
        prepare_mechanism=prepare_mechanism,
        prepare_dispatcher=prepare_dispatcher,
        admin_token=admin_token,
        join_token=join_token,
        submit_token=submit_token,
        insecure=insecure,
        allowed_hosts=allow_host or [],
        allowed_origins=allow_origin or [],
        throwaway=throwaway,
        tls_cert=tls_cert,
        tls_key=tls_key,
        lease=lease,
        max_games=max_games,
        max_queued=max_queued,
        max_file_space=max_file_space * 2**20,
        keep_outcomes=keep_outcomes,
        tour=tour_games(tour_rounds) if tour and not first else [],
        compose_command=_with_files(compose_command, compose_file, compose_overlay),
        public_url=public_url,
        # A clear refusal must come before the process runs out of files.
        max_waiting=min(max_waiting, max(1, files - 128)) if files else max_waiting,
    )

    stdout = sys.stdout

    def announce(own_url: str) -> None:
        url = (public_url or own_url).rstrip("/")
        logging.getLogger("fogshare").info("listening: dashboard at %s, API at %s/docs", url, url)
        print(url, file=stdout, flush=True)

    # A user's reward may print in every round, and a parent reads no further than the URL.
    with redirect_stdout(sys.stderr):
        first_game = (first, roles_in(first)) if first else None
        serve(server_options, first_game, announce, heeded_stop_signals())


def _with_files(command: str | None, file: str | None, overlay: str | None) -> str | None:
    """A command that names a file already is taken to name the stack's."""
    if not command:
        return None
    if (file or overlay) and {"-f", "--file"}.isdisjoint(command.split()):
        command += f" -f {file or 'compose.yaml'}"
    return f"{command} -f {overlay}" if overlay else command
