from typing import Annotated

import typer

from fogshare.cli.options import JsonOption, ScenarioArgument


def command(
    scenario: ScenarioArgument,
    round: Annotated[int, typer.Option(help="Solve the game as it stands in this round.")] = 1,
    json: JsonOption = False,
) -> None:
    """Print a scenario's Nash equilibrium.

    Example: fogshare solve game1
    """
    from fogshare.api import solve
    from fogshare.terminal import show_solution

    solution = solve(scenario, round=round)
    if json:
        print(solution.model_dump_json())
    else:
        show_solution(solution)
