// A formula game's own part of the page: requests against the equilibrium, regret and efficiency.

import { setText } from "./dom.js";
import { EfficiencyCard } from "./efficiency.js";
import { COLOURS } from "./format.js";
import { line, PERCENTS, requestPlot, seatLines, shareBars, spanOf, stacked } from "./plots.js";

const PAPERS_LEARNERS = /^(bgam|bgd|lbwi|lb)(\(|$)/;

export class FormulaGame {
  static key = "formula";
  static progress = "regret";
  static progressName = "regret";
  static strategy = "posterior";
  static byHand = true;
  isPaced = false;
  #parts; #efficiency;

  constructor({ id }, parts, closed) {
    this.#parts = parts;
    this.#efficiency = new EfficiencyCard(id, parts, closed);
  }

  showStatus(status) {
    this.isPaced = status.round_interval > 0;
    this.#parts.slow.hidden = !status.seats.some((seat) => PAPERS_LEARNERS.test(seat.plays ?? seat.strategy));
    this.#efficiency.showStatus(status);
  }

  showMeasures(measures) {
    this.#efficiency.showMeasures(measures);
  }

  /** `course` holds means over windows of equal width, and `trace` holds the sums from round 1. */
  plots(trace, course, colours, measures) {
    const parts = this.#parts;
    const cloud = { name: "cloud", colour: "cloud", shares: trace.shares.cloud_share };
    const bars = shareBars(trace.shares.allocation, [cloud], colours, measures);
    setText(parts.span, spanOf(trace.shares));
    parts.tooLarge.hidden = Boolean(course.request);
    parts.requests.hidden = !course.request;
    parts.task.hidden = !course.request || measures.tasks.length === 1;
    const relative = [
      line(trace, trace.relative_regret, "relative regret", COLOURS[0]),
      line(trace, trace.shortfall, "shortfall", COLOURS[1]),
    ];
    const plots = [
      requestPlot(parts.requests, course, colours),
      [parts.allocation, bars, stacked(measures.tasks)],
      [parts.utility, seatLines(course, course.utility, colours), {}],
      parts.regretKind.value === "relative"
        ? [parts.regret, relative, { yaxis: PERCENTS, showlegend: true, uirevision: "relative" }]
        : [parts.regret, seatLines(trace, trace.regret, colours), { yaxis: { hoverformat: ",.2f" } }],
    ];
    return { bars, plots };
  }
}
