// The thinned trace, pieced together from events.

import { COLOURS } from "./format.js";

/** Copies a trace, with `change(name)` in place of each line. Every list but the seats' names is a line. */
function withLines(trace, change) {
  const names = Object.keys(trace).filter((name) => name !== "seats" && Array.isArray(trace[name]));
  return { ...trace, ...Object.fromEntries(names.map((name) => [name, change(name)])) };
}

/** A `trace` event replaces the points past its `after`. */
export function extend(trace, news) {
  if (!news.after) return news;
  const kept = trace.round.indexOf(news.after) + 1;
  return withLines(news, (name) => [...trace[name].slice(0, kept), ...news[name]]);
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

/** The first 100 rounds, which the trace keeps as a point each. */
export const beginning = (trace) => withLines(trace, (name) => trace[name].slice(0, 100));
