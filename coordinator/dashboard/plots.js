// What each chart shows. A plot is its element, its data, and what is special in its layout.

import { setText } from "./dom.js";
import { COLOURS, count, label, sum } from "./format.js";

const LONGEST_TICK = 12;
const PERCENTS = { tickformat: ".1~%", hoverformat: ".2%" };

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** `course` has windows of one width, and `trace` what is summed from round 1. */
export function formulaPlots(parts, trace, course, colours, measures) {
  const bars = shareBars(trace.shares.allocation, trace.shares.cloud_share, "cloud", colours, measures);
  setText(parts.span, spanOf(trace.shares));
  parts.tooLarge.hidden = Boolean(course.request);
  parts.requests.hidden = !course.request;
  parts.task.hidden = !course.request || measures.tasks.length === 1;
  const plots = [
    requestPlot(parts.requests, course, colours),
    [parts.allocation, bars, stacked(measures.tasks)],
    [parts.utility, seatLines(course, course.utility, colours), {}],
    parts.regretKind.value === "relative"
      ? [parts.regret, relativeLines(trace), { yaxis: PERCENTS, showlegend: true, uirevision: "relative" }]
      : [parts.regret, seatLines(trace, trace.regret, colours), { yaxis: { hoverformat: ",.2f" } }],
  ];
  return { bars, plots };
}

export function jobPlots(parts, trace, course, colours, measures) {
  const { seats, on_time: onTime, offered } = trace.work;
  const shares = (counts) => counts.map((jobs, task) => (offered[task] ? jobs / offered[task] : null));
  const late = shares(offered.map((jobs, task) => jobs - onTime[task]));
  const bars = shareBars(seats.map(shares), late, "not on time", colours, measures);
  setText(parts.workSpan, spanOf(trace.work));
  const whole = (name, title, style) => line(course, course[name], title, themed("muted"), style); // no seat's colour
  const latencies = [whole("latency_median", "median"), whole("latency_p99", "99th percentile", { dash: "dot" })];
  const plots = [
    [parts.work, bars, stacked(measures.tasks)],
    [parts.latency, latencies, { yaxis: { rangemode: "tozero" }, showlegend: true, legend: { x: 1, xanchor: "right", y: 0 } }],
    [parts.queue, !parts.queueCard.hidden && [whole("queued", "queued")], { yaxis: { rangemode: "nonnegative", hoverformat: ",.0f" } }],
    [parts.busy, seatLines(course, course.busy, colours), { yaxis: { ...PERCENTS, range: [0, 1.02] } }],
    [parts.utility, seatLines(course, course.utility, colours), {}],
  ];
  return { bars, plots };
}

/** Each curve is a game's progress, with a `name` and a `colour`. A logarithmic axis shows quick and slow learners alike. */
export function progressPlot(chart, curves) {
  const lines = curves.map((curve) => line(curve, curve.value, curve.name, curve.colour, { width: 2.4 }));
  const last = Math.max(...curves.map((curve) => curve.round.at(-1) ?? 0));
  const title = { text: "round, on a logarithmic scale", standoff: 6 };
  const xaxis = last > 50 ? { type: "log", dtick: 1, tickformat: ",d", title } : { type: "linear" };
  const yaxis = { ...PERCENTS, autorangeoptions: { include: [0, 0.01] } };
  return [chart, last > 0 && lines, { xaxis, yaxis, uirevision: xaxis.type }];
}

export function requestPlot(chart, course, colours) {
  const lines = course.request && course.round.length > 0 && requestLines(course, colours);
  return [chart, lines, { yaxis: { range: [-0.03, 1.03] } }];
}

export function widthNote({ round: [width], lowest_request: hasRange }) {
  if (!(width > 1)) return "";
  return `Each point is the mean of ${count(width)} rounds${hasRange ? ", and shading spans the requests made" : ""}.`;
}

const spanOf = ({ first_round: first, last_round: last }) => `rounds ${count(first)} to ${count(last)}`;

function stacked(tasks) {
  return {
    barmode: "stack",
    xaxis: { type: "category", title: { text: "task", standoff: 6 }, showgrid: false, labelalias: shortTicks(tasks) },
    yaxis: { ...PERCENTS, range: [0, 1.005] },
  };
}

function line(trace, y, name, color, style = {}) {
  // A line needs two points in a row, which a seat that has only just joined, or a lone job, lacks.
  const isLone = (value, at) => value !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null;
  const mode = y.some(isLone) ? "lines+markers" : "lines";
  const marker = { color, size: y.map((value, at) => (isLone(value, at) ? 6 : 0)), opacity: 1, line: { width: 0 } };
  return { x: trace.round, y, name: label(name), mode, marker, line: { color, width: 1.6, ...style } };
}

function seatLines(trace, points, colours) {
  return [...colours].map(([name, colour], seat) => {
    const y = points.map((point, at) => (trace.utility[at][seat] === null ? null : point[seat]));
    return line(trace, y, name, colour);
  });
}

function requestLines(trace, colours) {
  const targets = seatLines(trace, trace.equilibrium_request, colours).map((target) => ({
    ...target,
    name: `${target.name}, Nash`,
    mode: "lines",
    line: { ...target.line, width: 1.3, dash: "dot", shape: "vh" },
  }));
  const bands = trace.round[0] > 1 ? [...colours.values()].map((colour, seat) => band(trace, seat, colour)) : [];
  return [...bands, ...targets, ...seatLines(trace, trace.request, colours)];
}

/** The range of a seat's requests: an outline for each stretch in which it played. */
function band({ round, lowest_request: lowest, highest_request: highest }, seat, colour) {
  const stretches = [[]];
  round.forEach((_, at) => (lowest[at][seat] === null ? stretches.push([]) : stretches.at(-1).push(at)));
  const outline = (upper, lower) => stretches.flatMap((points) => [...points.map(upper), ...points.map(lower).reverse(), null]);
  const x = outline((at) => round[at], (at) => round[at]);
  const y = outline((at) => highest[at][seat], (at) => lowest[at][seat]);
  return { x, y, mode: "none", fill: "toself", fillcolor: `${colour}1c`, hoverinfo: "skip" };
}

function relativeLines(trace) {
  return [
    line(trace, trace.relative_regret, "relative regret", COLOURS[0]),
    line(trace, trace.shortfall, "shortfall", COLOURS[1]),
  ];
}

function shareBars(allocation, cloud, cloudName, colours, { nodes, tasks }) {
  const x = tasks.map(label);
  const common = { type: "bar", x, customdata: x, hovertemplate: "%{customdata}: %{y}" };
  const bar = (y, owner, color) => ({ ...common, y, owner, name: label(owner), marker: { color } });
  const bars = [...colours].map(([name, colour], seat) => bar(allocation?.[seat] ?? [], name, colour));
  if (!allocation || colours.size < nodes.length) {
    const rest = cloud.map((share, task) => 1 - (share ?? 1) - sum(bars.map(({ y }) => y[task] ?? 0)));
    bars.push(bar(rest, allocation ? "other nodes" : "all nodes", themed("others")));
  }
  return cloud.some(Boolean) ? [...bars, bar(cloud, cloudName, themed("cloud"))] : bars;
}

/** Long names would leave the bars no room. Hovering gives them whole. */
function shortTicks(tasks) {
  const short = (task) => `${[...task].slice(0, LONGEST_TICK - 1).join("")}…`;
  const long = tasks.filter((task) => [...task].length > LONGEST_TICK);
  return Object.fromEntries(long.map((task) => [label(task), label(short(task))]));
}
