// A jobs game's own part of the page: its queue, who does which work, latency and busy time.

import { commandBox, submitCommand } from "./commands.js";
import { say, setText } from "./dom.js";
import { count } from "./format.js";
import { STATUSES } from "./job-list.js";
import { NOT_ON_TIME } from "./outcomes.js";
import { LEGEND_ABOVE, line, PERCENTS, seatLines, shareBars, spanOf, stacked, themed } from "./plots.js";

export class JobsGame {
  static key = "jobs";
  static progress = "late";
  static progressName = "not on time";
  static strategy = "budget";
  static outcomes = ["failed", "unfinished", "not_taken"];
  static busyAxis = { range: [0, 1.02] };
  static byHand = false;
  isPaced = false; // its nodes work between the rounds
  #parts;

  constructor({ id, tasks }, parts, _closed, setup) {
    this.#parts = parts;
    parts.submit.replaceChildren(commandBox(submitCommand(setup, id, tasks[0])));
  }

  showStatus({ jobs }) {
    const [parts, told] = [this.#parts, STATUSES.filter((status) => status !== "cancelled" || jobs.cancelled)];
    setText(parts.submitted, told.map((status) => `${count(jobs[status])} ${status}`).join(" · "));
    say(parts.jobError, jobs.last_error && `Latest error: ${jobs.last_error}`);
    parts.queueCard.hidden = !jobs.stream && STATUSES.every((status) => !jobs[status]);
  }

  plots(trace, course, colours, measures) {
    const parts = this.#parts;
    const { seats, offered } = trace.work;
    const shares = (counts) => counts.map((jobs, task) => (offered[task] ? jobs / offered[task] : null));
    const outcomes = NOT_ON_TIME.filter(({ key }) => this.constructor.outcomes.includes(key));
    const rest = outcomes.map((part) => ({ ...part, shares: shares(trace.work[part.key]) }));
    const bars = shareBars(seats.map(shares), rest, colours, measures);
    setText(parts.workSpan, spanOf(trace.work));
    const whole = (name, title, style) => line(course, course[name], title, themed("muted"), style); // no seat's colour
    const latencies = [whole("latency_median", "median"), whole("latency_p99", "99th percentile", { dash: "dot" })];
    const plots = [
      [parts.work, bars, stacked(measures.tasks)],
      [parts.latency, latencies, { yaxis: { rangemode: "tozero" }, showlegend: true, legend: LEGEND_ABOVE }],
      [parts.queue, !parts.queueCard.hidden && [whole("queued", "queued")], { yaxis: { rangemode: "nonnegative", hoverformat: ",.0f" } }],
      [parts.busy, seatLines(course, course.busy, colours), { yaxis: { ...PERCENTS, ...this.constructor.busyAxis } }],
      [parts.utility, seatLines(course, course.utility, colours), {}],
    ];
    return { bars, plots };
  }
}
