// What can come of a job that is offered, other than being on time.

import { roughPercent } from "./format.js";

// `key` is its name in the coordinator's answers, and its colours are variables of base.css.
export const NOT_ON_TIME = [
  { key: "failed", name: "failed", colour: "bad", isStriped: true },
  { key: "unfinished", name: "unfinished", colour: "muted", isStriped: true },
  { key: "late", name: "late", colour: "cloud", lineColour: "others", dash: "dash", isStriped: true },
  { key: "dropped", name: "dropped", colour: "muted", isStriped: true },
  { key: "not_taken", name: "not taken", colour: "cloud", lineColour: "others", dash: "dash" },
];

/** The parts of a game's latest progress, as "25.0% failed". A formula game has none. */
export function latestParts(progress) {
  const parts = NOT_ON_TIME.filter(({ key }) => progress[key]?.at(-1));
  return parts.map(({ key, name }) => `${roughPercent(progress[key].at(-1))} ${name}`.replaceAll(" ", "\u00a0")).join(" · ");
}
