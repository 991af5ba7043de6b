// The one seat that this tab plays by hand. It outlasts a reload, and a look at other games.

import { CallError, call, gamePath, post, stored } from "./api.js";
import { RETRY_MS, sleep } from "./timing.js";

const SEAT_KEY = "fogshare-seat";
const MOST_ROUNDS_KEPT = 200;

/** Fires `change` whenever the seat changes. */
export const seatEvents = new EventTarget();

// Its `ticket`, the `round` to play, the `pending` request, a `log` of rounds, and the `fault` that ended it.
// Rounds wait for an operator's seat, but not for one that `isInvited`: it could hold up a whole class.
let seat = stored((storage) => JSON.parse(storage.getItem(SEAT_KEY)));

export const ownSeat = (game) => (seat?.ticket.game === game ? seat : null);

export async function takeSeat(game, name, joinToken, isInvited = false) {
  const ticket = await post(`${gamePath(game)}/nodes`, { name }, { bearer: joinToken });
  await leaveSeat();
  seat = { ticket, round: ticket.round, pending: null, log: [], fault: null, isInvited };
  changed();
  keep(seat);
}

export async function leaveSeat() {
  const left = seat;
  seat = null;
  changed();
  // If this fails, the lease runs out instead.
  if (left) await call(`${pathOf(left)}/seat`, { method: "DELETE", bearer: left.ticket.token }).catch(() => {});
}

/** Make the request, and repeat it until its round has closed. */
export async function play(request) {
  const mine = seat;
  mine.pending = request;
  changed();
  while (mine.pending && isPlaying(mine)) {
    try {
      const answer = await post(`${pathOf(mine)}/rounds/${mine.round}`, { request }, { bearer: mine.ticket.token });
      if (answer.status !== 202) note(mine, answer);
    } catch (error) {
      if (error.nextRound !== undefined) mine.round = error.nextRound; // the same request serves for that round
      else await retryOrGiveUp(mine, error);
    }
  }
  mine.pending = null;
  changed();
}

/** Follows the seat, and makes rounds wait for it. That uses a call that stays open, since a hidden tab's timers are slowed. */
async function keep(mine) {
  while (isPlaying(mine)) {
    try {
      const { next_round: next } = await call(`${pathOf(mine)}/seat`, { bearer: mine.ticket.token });
      if (!mine.pending && (next === null || next > mine.round) && mine.round !== null) {
        mine.round = next;
        changed();
      }
      if (mine.isInvited) await sleep(RETRY_MS);
      else await post(`${pathOf(mine)}/hold`, { name: mine.ticket.name }).catch(() => sleep(RETRY_MS));
    } catch (error) {
      await retryOrGiveUp(mine, error);
    }
  }
}

function note(mine, { round, allocation, utility, late, next_round: next }) {
  mine.log = [{ round, request: mine.pending, allocation, utility }, ...mine.log].slice(0, MOST_ROUNDS_KEPT);
  Object.assign(mine.log.find((entry) => entry.round === late?.round) ?? {}, late);
  Object.assign(mine, { round: next, pending: null });
}

async function retryOrGiveUp(mine, error) {
  if (!(error instanceof CallError)) throw error;
  if (error.isTemporary) return sleep(RETRY_MS);
  const loss = mine.isInvited ? "The seat has been taken from another tab or program." : "The seat was lost while this tab was out of touch.";
  mine.fault = error.status === 401 ? loss : error.message;
  changed();
}

const pathOf = ({ ticket }) => gamePath(ticket.game);
const isPlaying = (mine) => mine === seat && mine.round !== null && !mine.fault;

function changed() {
  stored((storage) => storage.setItem(SEAT_KEY, JSON.stringify(seat)));
  seatEvents.dispatchEvent(new Event("change"));
}

if (seat) keep(seat);
if (seat?.pending) play(seat.pending);
