// The headline figures of each kind of game: a name, what it means, and how to read it off the measures.

import { count, duration, fixed, percent, sum } from "./format.js";

const ROUNDS = ["Rounds", "How many rounds these figures cover", (m) => count(m.rounds)];

export const FORMULA_FIGURES = [
  ROUNDS,
  ["Relative regret", "What best responses would have added, over equilibrium welfare", (m) => percent(m.relative_regret)],
  ["Shortfall", "How far welfare fell below the equilibrium's", (m) => percent(m.shortfall)],
  ["Nash gap", "The gain from best responses to the average requests, over equilibrium welfare", (m) => percent(m.nash_gap)],
  ["Recent Nash gap", "The Nash gap of the last 1,000 rounds", (m) => percent(m.recent_nash_gap)],
  ["Cloud's share", "What no node took, on average", (m) => percent(sum(m.cloud_share) / m.tasks.length)],
];

export const JOB_FIGURES = [
  ROUNDS,
  ["On time", "The share of all offered jobs that were done by the deadline", (m) => percent(m.on_time)],
  ["Recently on time", "The same for the last 20 rounds", (m) => percent(m.recent_on_time)],
  ["Median latency", "From a job's arrival to its result", (m) => duration(m.latency_median)],
  ["99th percentile", "Of the latency", (m) => duration(m.latency_p99)],
  ["Fairness", "Jain's index of the seats' utilities", (m) => (m.fairness === null ? "undefined" : fixed(m.fairness, 3))],
];
