// The controls of a game's time: its pace, a single step, pause and resume.

import { post } from "./api.js";
import { attempt, el, onPress } from "./dom.js";

const INTERVALS = [0, 0.05, 0.2, 1, 5];
const OWN = "own";
const STEP_WAIT_SECONDS = 2; // a round that takes longer still closes, and events tell of it

export function connectPacing(parts, path, onStatus) {
  onPress(parts.pause, parts.error, () => post(`${path}/pause`).then(onStatus));
  onPress(parts.resume, parts.error, () => post(`${path}/resume`).then(onStatus));
  onPress(parts.step, parts.error, () => post(`${path}/step?wait=${STEP_WAIT_SECONDS}`).then(onStatus));
  parts.pace.onchange = () => {
    const { value, dataset } = parts.pace;
    parts.pace.value = dataset.interval; // until the coordinator says what holds now
    const pace = { round_interval: value === OWN ? null : Number(value) };
    attempt(parts.error, () => post(`${path}/pace`, pace).then(onStatus));
  };
}

export function showPacing({ pace, step, pause, resume }, { status, round_interval: interval }) {
  pace.hidden = step.hidden = status === "finished";
  pause.hidden = ["paused", "finished"].includes(status);
  resume.hidden = status !== "paused";
  if (pace.dataset.interval === String(interval)) return;
  pace.dataset.interval = interval;
  const intervals = [...new Set([...INTERVALS, interval])].sort((a, b) => a - b);
  pace.replaceChildren(
    ...intervals.map((value) => el("option", { value, selected: value === interval }, nameOf(value))),
    el("option", { value: OWN }, "The game's own"),
  );
}

function nameOf(interval) {
  if (!interval) return "Full speed";
  const rate = Number((1 / interval).toPrecision(3));
  if (interval > 1) return `A round in ${interval} s`;
  return `${rate} ${rate === 1 ? "round" : "rounds"}/s`;
}
