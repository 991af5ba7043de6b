"""Builds the reproduction's HTML report."""

from fognode.registry import resolve
from fogshare.paper import game_one_charts, regret_charts
from fogshare.paper.claims import HOW_JUDGED
from fogshare.paper.outcome import RunOutcomes, last_early_round
from fogshare.paper.plan import FULL, GAME_I, GAME_TITLES, Plan
from fogshare.paper.summary import CLAIM_COLUMNS, Reproduction
from fogshare.reports.page import Page
from shared.scenario.loading import load_scenario
from shared.scenario.schema import StrategySpec


def build_page(plan: Plan, outcomes: RunOutcomes, summary: Reproduction) -> Page:
    page = Page("The paper's experiments, reproduced")
    page.text(
        'X. Cheng and S. Maghsudi, "Distributed Task Management in Fog Computing: A Socially '
        'Concave Bandit Game" (arXiv 2203.14572). The paper gives no values for its step sizes, '
        "intervals or noise: those used here are listed at the end, and verdicts depend on them."
    )
    if plan != FULL:
        page.text(
            f"This run is much shorter than the paper's {FULL.rounds:,} rounds and {FULL.seeds} "
            "seeds, so its verdicts say nothing about the paper."
        )
    held = f"{summary.claims_held} of {len(summary.claims)}"
    page.headline(
        {"Rounds": f"{plan.rounds:,}", "Seeds": str(plan.seeds), "Checks that hold": held}
    )
    page.heading("The paper's claims")
    page.text(HOW_JUDGED)
    rows = summary.claim_rows()
    for row in rows:
        row[1] = row[1].replace(" ", "\N{NO-BREAK SPACE}")
    page.table(CLAIM_COLUMNS, rows)
    _add_efficiency(page, summary)
    _add_game_one(page, plan, outcomes)
    _add_regret(page, outcomes)
    _add_tables(page, plan, summary)
    return page


def _add_efficiency(page: Page, summary: Reproduction) -> None:
    worst = min(summary.equilibria, key=lambda each: each.efficiency)
    page.heading("How good the equilibrium is")
    page.text(
        "The paper judges a strategy by how near it comes to the equilibrium, and does not say "
        "what the equilibrium itself gives up. Optimal welfare is the most that the nodes could "
        f"earn together by agreeing on their requests. In {GAME_TITLES[worst.game]}, the "
        f"equilibrium has only {worst.efficiency:.0%} of it. These figures come from the games' "
        "formulas, so they do not depend on the rounds played."
    )
    rows = [
        [GAME_TITLES[e.game], f"{e.welfare:.4f}", f"{e.optimal_welfare:.4f}", f"{e.efficiency:.2%}"]
        for e in summary.equilibria
    ]
    page.table(("Game", "Equilibrium welfare", "Optimal welfare", "Efficiency"), rows)


def _add_game_one(page: Page, plan: Plan, outcomes: RunOutcomes) -> None:
    page.heading("Game I: utility surfaces")
    page.text("What a node earns from a task, without noise, for every pair of requests.")
    page.chart(game_one_charts.utility_surfaces())
    page.heading("Game I: average requests under BGAM and BGD")
    page.text("Both have the same nu. Here and below, each line or bar is a mean over the seeds.")
    page.chart(game_one_charts.average_requests(outcomes))
    early = last_early_round(plan.rounds)
    page.heading(f"Game I: requests of LBWI and LB after round {early:,}")
    page.chart(game_one_charts.late_histograms(outcomes))
    page.heading("Game I: where the strategies end")
    page.text(
        "GP and BR are told their own parameters and the others' total. They use no randomness and "
        f"settle early, so they play one seed for {plan.informed_rounds:,} rounds."
    )
    page.chart(game_one_charts.recent_requests(outcomes))
    page.heading("Game I: utilities")
    page.chart(game_one_charts.average_utilities(outcomes))


def _add_regret(page: Page, outcomes: RunOutcomes) -> None:
    page.heading("Game II: shortfall")
    page.text(
        "The paper's regret curves: the share of the equilibrium's welfare that has been missed "
        "so far. Bands are 95% intervals, often thinner than the line. At equal step, BGD's nu is "
        "BGAM's divided by 1 - beta."
    )
    page.chart(regret_charts.shortfall_curves(outcomes))
    page.heading("Game II: relative regret")
    page.text(
        "What best responses would have gained so far, over the equilibrium's welfare. LLR can "
        "pass 100%: it leaves tasks with one taker or none, which a small request would win. "
        "On this axis, a band that comes near 0 is cut off at about the lowest seed."
    )
    page.chart(regret_charts.regret_curves(outcomes))
    page.heading("Growth of hindsight regret")
    page.text(
        "Regret against the best fixed request, which is the one that the paper's theorems bound. "
        "Dotted lines rise from the first point at the bound's rate. The exponents are slopes "
        "fitted to these points, within one game. The theorems hold up to constants and logarithms "
        "as the game's length grows, so a fitted slope can neither prove nor refute them."
    )
    page.chart(regret_charts.hindsight_growth(outcomes))


def _add_tables(page: Page, plan: Plan, summary: Reproduction) -> None:
    strategies = {result.label: StrategySpec(**result.strategy) for result in summary.results}
    for measure in ("relative_regret", "shortfall"):
        page.heading(f"{measure.replace('_', ' ').capitalize()} at the end, in percent")
        page.text(
            f"Mean of {plan.seeds} seeds ± 95% interval, but GP and BR play one seed for "
            f"{plan.informed_rounds:,} rounds. Lower is better."
        )
        cells = {(each.label, each.game): str(getattr(each, measure)) for each in summary.results}
        rows = [[name, *(cells.get((name, g), "") for g in GAME_TITLES)] for name in strategies]
        page.table(("Strategy", *GAME_TITLES.values()), rows)
    page.heading("Settings")
    page.text(
        f"Seeds 1 to {plan.seeds}; noise with a standard deviation of "
        f"{load_scenario(GAME_I).noise}. `fogshare strategies` explains each parameter."
    )
    rows = []
    for label, spec in strategies.items():
        values = resolve(spec)[1].model_dump(exclude_none=True)
        rows.append([label, ", ".join(f"{key} = {value}" for key, value in values.items())])
    page.table(("Strategy", "Parameters that have a value"), rows)
