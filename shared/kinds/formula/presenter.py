"""Shows a formula game: requests against the equilibrium, shares, utility and regret."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from shared.kinds.formula.measures import Measures
from shared.kinds.formula.meter import FormulaMeter
from shared.kinds.formula.solution import efficiency_sentence
from shared.kinds.formula.trace import Trace
from shared.measures.page import MOST_SEATS, MOST_TASKS, Remainder, RunPage, per_seat, width_note
from shared.measures.presenting import Choice, Grid, Presenter, first_nodes
from shared.measures.thinning import RECENT_POINTS, in_latest_tenth
from shared.numerics.arrays import Floats
from shared.scenario.schema import Scenario


def progress_of(trace: Trace) -> Floats:
    """For each point, the relative regret of the latest rounds."""
    return in_latest_tenth(trace.round, trace.current_regret, np.diff(trace.round, prepend=0))


class FormulaPresenter(Presenter[FormulaMeter]):
    """A game that is too large to keep each request for has no charts of them."""

    def grid(self, measures: Measures) -> Grid:
        rows: list[tuple[str, str, Sequence[float]]] = []
        for k in first_nodes(measures.playing):
            rows.append((measures.nodes[k], "played", measures.recent_request[k]))
            if measures.equilibrium_request:
                rows.append(("", "Nash", measures.equilibrium_request[k]))
        first, last = measures.rounds - measures.recent_rounds + 1, measures.rounds
        title = f"Mean requests in rounds {first:,} to" if first < last else "Requests in round"
        beside = ", beside the Nash equilibrium" if measures.equilibrium_request else ""
        return Grid(f"{title} {last:,}{beside}", rows, sum(measures.playing), digits=2)

    def setting(self, scenario: Scenario) -> str:
        return f"noise {scenario.noise:g}"

    def report(
        self, page: RunPage, scenario: Scenario, meter: FormulaMeter, measures: Measures
    ) -> None:
        trace, seats, tasks = meter.trace(), len(scenario.nodes), len(scenario.tasks)
        course = meter.course([*range(seats)][:MOST_SEATS], [*range(tasks)][:MOST_TASKS])
        page.text("Regret, shortfall and gap are shares of equilibrium welfare, without noise.")
        page.heading("How good the equilibrium is")
        among = "" if all(measures.playing) else " Only the seats that played the last round count."
        page.text(efficiency_sentence(scenario, meter.rounds, np.array(measures.playing)) + among)
        page.heading("Requests against the equilibrium")
        marks = ", and dotted lines are the equilibrium" * bool(measures.equilibrium_request)
        if course.request is None:
            page.text("This game is too large to chart each request. Its export holds them all.")
        else:
            page.text(
                f"{width_note(course.round)} Shading spans the requests that were made{marks}."
            )
            ranges = course.lowest_request, course.highest_request, course.equilibrium_request
            page.task_panels(course.round, course.request, *np.array(ranges))
            if tasks > MOST_TASKS:
                page.text(f"Requests are drawn for the first {MOST_TASKS} of {tasks} tasks.")
        page.heading("Allocation")
        page.text("Each task's shares, averaged over the game. The cloud gets what no node takes.")
        weights, shares = np.diff(trace.round, prepend=0), np.empty((0, tasks))
        if trace.allocation is not None:
            shares = np.average(trace.allocation[:, :MOST_SEATS], 0, weights)
        page.share_bars(shares, [Remainder("cloud", np.average(trace.cloud_share, 0, weights))])
        page.heading("Utility")
        page.lines(course.round, per_seat(scenario, course.utility), "utility per round")
        if any(measures.payment):
            page.heading("Welfare and payments")
            page.text(
                "A payment is a transfer: welfare leaves it out, and the nodes keep the rest."
            )
            sums = {"welfare": trace.welfare, "revenue": trace.revenue}
            sums["net utility"] = trace.welfare - trace.revenue
            colours = {"revenue": "#e69f00", "net utility": "#56b4e9"}
            page.lines(trace.round, sums, "all nodes, per round", colours, log_rounds=True)
        page.heading("Regret")
        relative = {
            "relative regret": trace.relative_regret,
            "of the latest tenth of rounds": progress_of(trace),
            "shortfall": trace.shortfall,
        }
        colours = {"of the latest tenth of rounds": "#56b4e9", "shortfall": "#e69f00"}
        page.lines(trace.round, relative, colours=colours, log_rounds=True)
        regret = np.where(np.isnan(trace.utility), np.nan, trace.regret)  # no line while it is away
        page.lines(trace.round, per_seat(scenario, regret), "regret so far")

    def charts(self, meter: FormulaMeter, choice: Choice) -> dict[str, Any]:
        trace = meter.trace(per_cell=False)
        curve = {"round": trace.round.tolist(), "value": progress_of(trace).tolist()}
        lines = {  # without the axis of tasks, which has only the chosen one
            name: None if values is None else values.reshape(values.shape[:2]).tolist()
            for name, values in vars(meter.course(choice.seats, [choice.task])).items()
        }
        course = {"seats": choice.seat_names, "task": choice.task_name, **lines}
        return {"progress": {"measure": "regret", **curve}, "course": course}

    def trace_event(
        self, meter: FormulaMeter, measures: Measures, choice: Choice, settled: list[int]
    ) -> dict[str, Any]:
        trace = meter.trace(after=max(settled, default=0))
        names = "round relative_regret shortfall regret utility request equilibrium_request"
        lines = choice.lines(trace, names.split())
        shares = _recent_shares(trace, choice.seats, [0, *settled, *lines["round"]])
        return {"seats": choice.seat_names, "task": choice.task_name, **lines, "shares": shares}


def _recent_shares(trace: Trace, seats: list[int], point_ends: list[int]) -> dict[str, Any] | None:
    """The mean of the last two points, since the very last may cover only one round."""
    if len(ends := point_ends[-RECENT_POINTS - 1 :]) == 1:
        return None
    weights, recent, allocation = np.diff(ends), slice(-RECENT_POINTS, None), None
    if trace.allocation is not None:
        allocation = np.average(trace.allocation[recent, seats], 0, weights).tolist()
    return {
        "first_round": ends[0] + 1,
        "last_round": ends[-1],
        "allocation": allocation,
        "cloud_share": np.average(trace.cloud_share[recent], 0, weights).tolist(),
    }
