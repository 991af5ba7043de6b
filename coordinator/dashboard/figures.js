// A game's measures as tiles. They are those of `headlines` in terminal.py, to the same digits.

import { el, setText } from "./dom.js";
import { count, counted, duration, fixed, grouped, percent, sum } from "./format.js";
import { NOT_ON_TIME } from "./outcomes.js";

const RECENT_JOB_ROUNDS = 20;

// Each is a name, what it means, and its value, which is false where it would say nothing.
const ofFormula = (m) => [
  ["Relative regret", "since round 1", percent(m.relative_regret)],
  ["Shortfall", "of all utility, against the equilibrium's", percent(m.shortfall)],
  ["Nash gap", "of the mean requests; 0% is the equilibrium", percent(m.nash_gap)],
  ["Recent Nash gap", `in the last ${counted(m.recent_rounds, "round")}`, m.recent_rounds < m.rounds && percent(m.recent_nash_gap)],
  ["Cloud's share", "what no node took", m.cloud_share.some(Boolean) && percent(sum(m.cloud_share) / m.tasks.length)],
];

const ofJobs = (m) => [
  ["Jobs offered", "a retried one counts again", count(m.offered)],
  ["On time", "of all jobs offered", percent(m.on_time)],
  ...NOT_ON_TIME.map(({ key, name, meaning }) => [name[0].toUpperCase() + name.slice(1), meaning, m[key] && percent(m[key])]),
  ["Recently on time", `in the last ${RECENT_JOB_ROUNDS} rounds`, m.rounds > RECENT_JOB_ROUNDS && percent(m.recent_on_time)],
  ["Median latency", "arrival to result, of the jobs on time", duration(m.latency_median)],
  ["99th percentile", "of the latency", duration(m.latency_p99)],
  ["Queued", "submitted jobs that the last round left waiting", m.queued && count(m.queued)],
  ["Fairness", "1 if all nodes earn alike", m.fairness !== null && m.nodes.length > 1 && fixed(m.fairness, 3)],
  joulesOf(m),
];

function joulesOf({ joules }) {
  const known = joules.filter((each) => each !== null);
  const whose = known.length < joules.length ? `${count(known.length)} of ${count(joules.length)} nodes` : "all nodes";
  return ["Joules", `modelled for ${whose}`, known.length && grouped(sum(known), 0)];
}

export function showFigures(list, measures) {
  const all = [["Rounds", "that these figures cover", count(measures.rounds)], ...("on_time" in measures ? ofJobs : ofFormula)(measures)];
  const figures = measures.rounds ? all.filter(([, , value]) => value) : [];
  if (list.children.length !== figures.length) list.replaceChildren(...figures.map(() => el("div", {}, el("dt"), el("dd"))));
  figures.forEach(([name, meaning, value], index) => {
    const tile = list.children[index];
    tile.dataset.meaning = meaning;
    setText(tile.firstChild, name);
    setText(tile.lastChild, value);
  });
}
