from typing import Annotated

import typer

from fogshare.cli import options


def command(
    scenario: options.ScenarioArgument,
    round: Annotated[int, typer.Option(help="Solve the game as it stands in this round.")] = 1,
    json: options.Json = False,
) -> None:
    """Print a scenario's Nash equilibrium, and its efficiency.

    Example: fogshare solve game1
    """
    from fogshare.api import solve
    from fogshare.cli.stray_output import output_to_stderr
    from fogshare.terminal import show_result, show_solution

    with output_to_stderr():  # a user's reward may print
        solution = solve(scenario, round=round)
    show_result(solution, json, show_solution)
