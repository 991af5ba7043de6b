// The thinned trace, pieced together from events.

import { COLOURS } from "./format.js";

/** The lines of a trace: its lists, but for the seats' names. */
const linesOf = (trace) => Object.keys(trace).filter((name) => name !== "seats" && Array.isArray(trace[name]));

/** A `trace` event replaces the points past its `after`. */
export function extend(trace, news) {
  if (!news.after) return news;
  const kept = trace.round.indexOf(news.after) + 1;
  const joined = (name) => [name, [...trace[name].slice(0, kept), ...news[name]]];
  return { ...news, ...Object.fromEntries(linesOf(news).map(joined)) };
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
  const cut = (name) => [name, trace[name].slice(0, 100)];
  return { ...trace, ...Object.fromEntries(linesOf(trace).map(cut)) };
}
