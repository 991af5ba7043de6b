// What each chart shows. A plot is its element, its data, and what is special in its layout.

import { COLOURS, count, label, sum } from "./format.js";
import { NOT_ON_TIME } from "./outcomes.js";

const LONGEST_TICK = 12;
export const PERCENTS = { tickformat: ".1~%", hoverformat: ".2%" };
export const LEGEND_ABOVE = { orientation: "h", x: 0, y: 1, yanchor: "bottom" };
const STRIPES = { shape: "/", solidity: 0.6 }; // so that it does not pass for a seat of a like colour

export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** One game's progress, with the parts that make it up, if it has any. */
export function leadPlot(chart, progress, name) {
  const whole = { ...progress, name, colour: COLOURS[0] };
  const parts = NOT_ON_TIME.filter(({ key }) => progress[key]?.some(Boolean)).map(({ key, name, colour, lineColour = colour, dash = "dot" }) => (
    { round: progress.round, value: progress[key], name, colour: themed(lineColour), dash }
  ));
  const [, lines, layout] = progressPlot(chart, [whole, ...parts]);
  return [chart, lines, { ...layout, showlegend: parts.length > 0, legend: LEGEND_ABOVE }];
}

/** Each curve has a `name`, a `colour`, and maybe a `dash`. A logarithmic axis shows quick and slow learners alike. */
export function progressPlot(chart, curves) {
  const lines = curves.map((curve) => line(curve, curve.value, curve.name, curve.colour, { width: 2.4, dash: curve.dash }));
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

export function widthNote({ round, lowest_request: hasRange, latency_median: hasQuantiles }) {
  const [width, last] = [round[0], round.at(-1) - round.at(-2)];
  if (!(width > 1)) return "";
  const rounds = `${count(width)} rounds${last > width ? ` (${count(last)} for the last)` : ""}`;
  return `Each point ${hasQuantiles ? "covers" : "is the mean of"} ${rounds}${hasRange ? ", and shading spans the requests made" : ""}.`;
}

export const spanOf = ({ first_round: first, last_round: last }) => `rounds ${count(first)} to ${count(last)}`;

export function stacked(tasks) {
  return {
    barmode: "stack",
    xaxis: { type: "category", title: { text: "task", standoff: 6 }, showgrid: false, labelalias: shortTicks(tasks) },
    yaxis: { ...PERCENTS, range: [0, 1.005] },
  };
}

export function line(trace, y, name, color, style = {}) {
  // A line needs two points in a row, which a seat that has only just joined, or a lone job, lacks.
  const isLone = (value, at) => value !== null && (y[at - 1] ?? null) === null && (y[at + 1] ?? null) === null;
  const mode = y.some(isLone) ? "lines+markers" : "lines";
  const marker = { color, size: y.map((value, at) => (isLone(value, at) ? 6 : 0)), opacity: 1, line: { width: 0 } };
  return { x: trace.round, y, name: label(name), mode, marker, line: { color, width: 1.6, ...style } };
}

export function seatLines(trace, points, colours) {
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
  for (const at of round.keys()) {
    if (lowest[at][seat] === null) stretches.push([]);
    else stretches.at(-1).push(at);
  }
  const outline = (upper, lower) => stretches.flatMap((points) => [...points.map(upper), ...points.map(lower).reverse(), null]);
  const x = outline((at) => round[at], (at) => round[at]);
  const y = outline((at) => highest[at][seat], (at) => lowest[at][seat]);
  return { x, y, mode: "none", fill: "toself", fillcolor: `${colour}1c`, hoverinfo: "skip" };
}

/** `rest` has the parts that are no node's, each with its `shares` of the tasks. */
export function shareBars(allocation, rest, colours, { nodes, tasks }) {
  const x = tasks.map(label);
  const common = { type: "bar", x, customdata: x, hovertemplate: "%{customdata}: %{y}" };
  const bar = (y, owner, color, pattern) => ({ ...common, y, owner, name: label(owner), marker: { color, pattern } });
  const bars = [...colours].map(([name, colour], seat) => bar(allocation?.[seat] ?? [], name, colour));
  const restBars = rest.map(({ shares, name, colour, isStriped }) => bar(shares, name, themed(colour), isStriped && STRIPES));
  if (!allocation || colours.size < nodes.length) {
    const others = (task) => 1 - sum([...bars, ...restBars].map(({ y }) => y[task] ?? 0));
    const y = rest[0].shares.map((share, task) => (share === null ? null : others(task))); // null: a task without jobs
    bars.push(bar(y, allocation ? "other nodes" : "all nodes", themed("others")));
  }
  return [...bars, ...restBars.filter(({ y }) => y.some(Boolean))];
}

/** Long names would leave the bars no room. Hovering gives them whole. */
function shortTicks(tasks) {
  const short = (task) => `${[...task].slice(0, LONGEST_TICK - 1).join("")}…`;
  const long = tasks.filter((task) => [...task].length > LONGEST_TICK);
  return Object.fromEntries(long.map((task) => [label(task), label(short(task))]));
}
