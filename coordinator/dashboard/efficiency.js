// How a formula game's equilibrium compares with its social optimum.
// Finding that can take seconds, so it is asked for only when the equilibrium seems to have moved.

import { CallError, call, gamePath } from "./api.js";
import { setText } from "./dom.js";
import { fixed, percent } from "./format.js";
import { throttled } from "./timing.js";

const MOST_CELLS = 20_000; // seats x tasks; the answer holds a request and a share for each
const LEAST_REST_MS = 3000;
const REST_PER_WAIT = 10; // a slow answer is followed by a rest this many times as long
const FRESH_ROUNDS = 900; // a recent window no longer than this began at the latest change

export class EfficiencyCard {
  #seats = null;
  #isTooLarge = false;
  #measured = { rounds: 0, total: 0, latest: null, since: 0 };
  #parts; #refresh;

  constructor(id, parts, closed) {
    this.#parts = parts;
    this.#refresh = throttled(() => this.#fetch(id), closed);
  }

  showStatus({ status, seats, tasks, rounds_closed: closed }) {
    this.#isTooLarge = seats.length * tasks.length > MOST_CELLS;
    const hasStarted = closed > 0 || status === "running";
    const playing = hasStarted ? String(seats.map((seat) => seat.state === "playing")) : "all that are due";
    if (playing === this.#seats) return;
    this.#seats = playing;
    this.#ask();
  }

  /** Scheduled changes are not announced. They move the equilibrium's welfare, and restart the recent window. */
  showMeasures({ rounds, recent_rounds: recent, equilibrium_welfare: mean }) {
    const before = this.#measured;
    if (!rounds || rounds === before.rounds) return;
    const total = (mean ?? 0) * rounds;
    const latest = (total - before.total) / (rounds - before.rounds);
    const since = recent <= FRESH_ROUNDS ? rounds - recent : before.since;
    this.#measured = { rounds, total, latest, since };
    if (before.latest === null) return;
    if (since !== before.since || Math.abs(latest - before.latest) > 1e-6 * Math.abs(latest)) this.#ask();
  }

  #ask() {
    if (this.#isTooLarge) this.#showWhyNot("this game is too large to solve here, so try fogshare solve");
    else this.#refresh();
  }

  async #fetch(id) {
    const start = performance.now();
    try {
      this.#show(await call(`${gamePath(id)}/equilibrium`));
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      this.#showWhyNot(error.message);
      if (error.isTemporary) this.#refresh();
    }
    return Math.max(LEAST_REST_MS, REST_PER_WAIT * (performance.now() - start));
  }

  #show({ efficiency, welfare, optimal_welfare: optimum, no_efficiency_reason: reason }) {
    if (efficiency === null) return this.#showWhyNot(reason);
    setText(this.#parts.efficiency, percent(efficiency));
    const earned = `At the equilibrium the nodes together earn ${fixed(welfare, 4)} a round.`;
    setText(this.#parts.optimum, `${earned} By agreeing on their requests they could earn ${fixed(optimum, 4)}: the social optimum.`);
  }

  #showWhyNot(reason) {
    setText(this.#parts.efficiency, "–");
    setText(this.#parts.optimum, `Not known: ${reason.replace(/\.$/, "")}.`);
  }
}
