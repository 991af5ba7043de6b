// The thinned trace, pieced together from events.

import { COLOURS, sum } from "./format.js";

const MEANS = ["utility", "request", "busy"];
const OF_JOBS = ["on_time", "latency_median", "latency_p99", "queued"];
const PER_POINT = ["round", "relative_regret", "shortfall", "regret", "equilibrium_request", ...OF_JOBS, ...MEANS];

/** A `trace` event replaces the points past its `after`. */
export function extend(trace, news) {
  if (!news.after) return news;
  const kept = trace.round.indexOf(news.after) + 1;
  const joined = (name) => [name, news[name] && [...trace[name].slice(0, kept), ...news[name]]];
  return { ...news, ...Object.fromEntries(PER_POINT.map(joined)) };
}

/** A colour for each charted seat: that of its place in the game, unless another has it. */
export function coloursOf(charted, names) {
  const colours = new Map();
  const unused = new Set(COLOURS);
  for (const name of charted) {
    const own = COLOURS[names.indexOf(name) % COLOURS.length];
    colours.set(name, unused.has(own) ? own : [...unused].at(-1));
    unused.delete(colours.get(name));
  }
  return colours;
}

/** The early points are so dense that on a linear axis they would be a blot: average them. */
export function evened(trace) {
  const last = trace.round.at(-1);
  const width = last >= 3000 ? 100 : last >= 300 ? 10 : 1;
  const groups = [[]];
  trace.round.forEach((round, point) => {
    groups.at(-1).push(point);
    if (round % width === 0 && round < last) groups.push([]);
  });
  const mean = (points, group, seat) => {
    const known = group.filter((point) => points[point][seat] !== null);
    const weights = known.map((point) => trace.round[point] - (trace.round[point - 1] ?? 0));
    const total = sum(known.map((point, index) => points[point][seat] * weights[index]));
    return known.length ? total / sum(weights) : null;
  };
  const merged = (name) => groups.map((group) =>
    MEANS.includes(name)
      ? trace.seats.map((_, seat) => mean(trace[name], group, seat))
      : trace[name][group.at(-1)],
  );
  return { ...trace, ...Object.fromEntries(PER_POINT.map((name) => [name, trace[name] && merged(name)])) };
}
