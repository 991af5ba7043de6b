from typing import Annotated

import typer

from fogshare.cli import options
from shared.errors import InputError


def command(
    scenario: options.ScenarioArgument,
    round: Annotated[int, typer.Option(help="Solve the game as it stands in this round.")] = 1,
    mechanism: options.Mechanism = None,
    param: Annotated[
        list[str] | None, options.named("NAME=VALUE", "A parameter of --mechanism, as price=3.")
    ] = None,
    json: options.Json = False,
) -> None:
    """Print a scenario's Nash equilibrium, and its efficiency.

    Example: fogshare solve game1
    """
    from fogshare.api import solve
    from fogshare.cli.parameters import choices
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.terminal import show_result, show_solution

    if param and not mechanism:
        raise InputError("--param sets a parameter of --mechanism, so give that too")
    with output_to_stderr():  # a user's reward may print
        rule = choices(None, mechanism, param)["mechanism"]
        solution = solve(scenario, round=round, mechanism=rule)
    show_result(solution, json, show_solution)
