// A person's seat: sliders for the requests, and what each round brought.

import { el, fromTemplate, onPress, setText } from "./dom.js";
import { count, fixed, roughPercent, sum } from "./format.js";
import { leaveSeat, ownSeat, play, seatEvents } from "./person.js";

const MOST_LOGGED_TASKS = 12;

export class SeatPanel {
  #seat = null;
  #rows = [];
  #game; #container; #alert; #parts;

  constructor(game, container, alert, closed) {
    this.#game = game;
    this.#container = container;
    this.#alert = alert;
    seatEvents.addEventListener("change", () => this.#draw(), { signal: closed });
    this.#draw();
  }

  get #request() {
    return this.#rows.map((row) => row.slider.valueAsNumber);
  }

  #draw() {
    const seat = ownSeat(this.#game);
    this.#container.hidden = !seat;
    if (seat && seat !== this.#seat) this.#build(seat);
    this.#seat = seat;
    if (!seat) return;
    const told = seat.log.find((entry) => entry.utility);
    this.#rows.forEach((row, task) => {
      setText(row.share, roughPercent(told?.allocation[task]));
      setText(row.utility, told ? fixed(told.utility[task], 3) : "–");
    });
    this.#parts.log.replaceChildren(...seat.log.map((entry) => logRow(entry, seat.ticket)));
    this.#showChoice();
  }

  #build({ ticket, pending, log, isInvited }) {
    this.#parts = fromTemplate("own-seat");
    const parts = this.#parts;
    const most = Math.min(1, ticket.capacity ?? 1);
    const atFirst = Math.min(0.5, Math.floor((100 * (ticket.capacity ?? Infinity)) / most / ticket.tasks.length) * (most / 100));
    this.#rows = ticket.tasks.map((task, index) => {
      const row = fromTemplate("slider");
      row.task.textContent = task;
      Object.assign(row.slider, { max: most, step: most / 100, ariaLabel: `Request for ${task}` });
      row.slider.value = (pending ?? log[0]?.request)?.[index] ?? atFirst;
      row.slider.oninput = () => this.#showChoice();
      return row;
    });
    parts.name.textContent = ticket.name;
    parts.patience.hidden = isInvited;
    parts.sliders.append(...this.#rows.map((row) => row.root));
    const columns = ["Round", "Utility", ...ticket.tasks.slice(0, MOST_LOGGED_TASKS)];
    parts.columns.append(...columns.map((name) => el("th", {}, name)));
    // The button stays enabled during a round, because disabling it would lose the keyboard's focus.
    onPress(parts.play, this.#alert, async () => this.#seat.pending || play(this.#request));
    onPress(parts.leave, this.#alert, leaveSeat);
    this.#container.replaceChildren(parts.root);
    this.#container.scrollIntoView({ block: "nearest" });
  }

  #showChoice() {
    const { ticket, round, pending, fault } = this.#seat;
    const total = sum(this.#request);
    const isTooMuch = ticket.capacity !== null && total > ticket.capacity * (1 + 1e-9);
    const isOver = round === null || Boolean(fault);
    for (const { slider, value } of this.#rows) {
      slider.disabled = isOver;
      setText(value, requestText(slider.valueAsNumber, ticket));
    }
    const { play: button, leave, news } = this.#parts;
    button.hidden = isOver;
    button.disabled = isTooMuch;
    setText(button, pending ? "Playing…" : `Play round ${count(round ?? 0)}`);
    setText(leave, isOver ? "Close" : "Leave the seat");
    const excess = `These add up to ${requestText(total, ticket)}, and your capacity is ${ticket.capacity}.`;
    setText(news, fault ?? (isTooMuch ? excess : outcomeOf(this.#seat)));
  }
}

const requestText = (request, { capacity }) => ((capacity ?? 1) < 1 ? String(Number(request.toPrecision(3))) : fixed(request, 2));

function outcomeOf({ round, log, ticket }) {
  const [told, before] = log.filter((entry) => entry.utility);
  const sentences = [];
  if (log.length && told !== log[0]) {
    sentences.push(`The feedback on round ${count(log[0].round)} is ${ticket.delay ? "still to come" : "lost"}.`);
  }
  if (told) {
    const gain = before && sum(told.utility) - sum(before.utility);
    const change = before ? `, ${gain < 0 ? "down" : "up"} ${fixed(Math.abs(gain), 3)}` : "";
    sentences.push(`Round ${count(told.round)} brought ${fixed(sum(told.utility), 3)}${change}.`);
  }
  return [...sentences, ...(round === null ? ["That was your last round."] : [])].join(" ");
}

function logRow({ round, request, utility }, ticket) {
  const perTask = request.slice(0, MOST_LOGGED_TASKS).map((asked, task) => `${requestText(asked, ticket)} → ${utility ? fixed(utility[task], 3) : "?"}`);
  const total = el("th", {}, utility ? fixed(sum(utility), 3) : "?");
  return el("tr", {}, el("td", {}, count(round)), total, ...perTask.map((text) => el("td", {}, text)));
}
