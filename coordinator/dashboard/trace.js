// The thinned trace, pieced together from events.

import { COLOURS } from "./format.js";

const OF_FORMULA = ["relative_regret", "shortfall", "regret", "request", "equilibrium_request"];
const PER_POINT = ["round", "utility", ...OF_FORMULA, "latency_median", "latency_p99", "queued", "busy"];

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

/** The rounds that are points of their own. */
export function beginning(trace) {
  const cut = (name) => [name, trace[name]?.slice(0, 100)];
  return { ...trace, ...Object.fromEntries(PER_POINT.map(cut)) };
}
