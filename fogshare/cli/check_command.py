from typing import Annotated

import typer

from fogshare.cli import options
from fogshare.shadowing import require_our_packages
from shared.errors import InputError

_LONGEST_TIMEOUT = 86_400


def command(
    client: Annotated[
        list[str],
        typer.Argument(metavar="COMMAND", help="What starts your client. Put -- before it."),
    ],
    timeout: Annotated[
        float,
        typer.Option(help="Seconds that the client gets for each step: to join, play or exit."),
    ] = 30,
    allow_origin: Annotated[
        list[str] | None, typer.Option(help="The origin of the page, for a client in a browser.")
    ] = None,
    jobs: Annotated[bool, typer.Option("--jobs", help="Also test that it runs jobs.")] = False,
    worker: Annotated[
        bool, typer.Option("--worker", help="Test it as a worker of a stream, and not in rounds.")
    ] = False,
    json: options.Json = False,
) -> None:
    """Test your own client against the protocol.

    It is put through a normal game, a 202, a late round and a coordinator restart.

    It is run with FOGSHARE_URL, FOGSHARE_GAME and FOGSHARE_NAME set, once for each game.

    Example: fogshare check -- node examples/client.js
    """
    import asyncio
    import signal

    require_our_packages("coordinator")
    from fogshare.conformance.display import show_finding, show_total
    from fogshare.conformance.findings import CheckResult
    from fogshare.conformance.runner import check_client
    from fogshare.local.signals import heeded_stop_signals
    from fogshare.terminal import console, print_json

    if not 0 < timeout <= _LONGEST_TIMEOUT:
        raise InputError(f"--timeout should be above 0 and at most {_LONGEST_TIMEOUT:,} seconds")
    if jobs and worker:
        raise InputError("--jobs is for a jobs game and --worker for a stream: give one at a time")
    screen = console(stderr=json)
    stops: list[int] = []

    async def check() -> CheckResult:
        points, task, loop = [], asyncio.current_task(), asyncio.get_running_loop()
        assert task

        def stop(number: int, _: object) -> None:
            if not stops:
                loop.call_soon_threadsafe(task.cancel)
            stops.append(number)

        for number in heeded_stop_signals():
            signal.signal(number, stop)
        async for finding in check_client(client, timeout, allow_origin or [], jobs, worker):
            show_finding(screen, finding)
            points.append(finding)
        return CheckResult(passed=all(point.result == "passed" for point in points), points=points)

    try:
        result = asyncio.run(check())
    except asyncio.CancelledError:
        raise typer.Exit(128 + stops[0]) from None
    show_total(screen, result)
    if json:
        print_json(result)
    raise typer.Exit(0 if result.passed else 1)
