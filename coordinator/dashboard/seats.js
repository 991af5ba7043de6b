// The table of seats, whose ticks choose the ones that are charted.

import { el, fromTemplate, setBadge, setText } from "./dom.js";
import { COLOURS, count, written } from "./format.js";

const MOST_ROWS = 250;

export class SeatTable {
  #rows = new Map();
  #seats = [];
  #measures = null;
  #columns = [];
  #colours = new Map();
  #parts; #onChoice;

  constructor(parts, onChoice) {
    this.#parts = parts;
    this.#onChoice = onChoice;
    parts.filter.oninput = () => this.#draw();
  }

  showStatus({ seats }) {
    this.#seats = seats.map((seat, index) => ({ ...seat, index, strategy: seat.plays ?? seat.strategy, state: stateOf(seat) }));
    this.#parts.seats.closest("table").classList.toggle("punctual", seats.every((seat) => !seat.misses));
    this.#draw();
  }

  showMeasures(measures) {
    this.#measures = measures;
    const { columns } = measures.shown;
    if (String(columns.map(({ name }) => name)) === String(this.#columns.map(({ name }) => name))) return;
    this.#columns = columns;
    const header = this.#parts.seatColumns;
    for (const cell of header.querySelectorAll(".measure")) cell.remove();
    header.append(...columns.map(({ label, meaning }) => el("th", { className: "number measure", title: meaning }, label)));
    this.#rows = new Map();
  }

  showCharted(colours) {
    this.#colours = colours;
    this.#draw();
  }

  #draw() {
    const wanted = this.#parts.filter.value.trim().toLowerCase();
    const matches = (seat) => `${seat.name} ${seat.strategy} ${seat.state}`.toLowerCase().includes(wanted);
    const found = this.#seats.filter(matches);
    const shown = found.filter((seat, place) => place < MOST_ROWS || this.#colours.has(seat.name));
    if (shown.map((seat) => seat.name).join("\n") !== [...this.#rows.keys()].join("\n")) {
      this.#rows = new Map(shown.map((seat) => [seat.name, this.#newRow(seat.name)]));
      this.#parts.seats.replaceChildren(...[...this.#rows.values()].map((row) => row.root));
    }
    for (const seat of shown) this.#fill(this.#rows.get(seat.name), seat);
    const total = this.#seats.length;
    const notes = [total > COLOURS.length ? `tick up to ${COLOURS.length} to chart` : "tick to chart"];
    if (shown.length < total) notes.unshift(`${count(shown.length)} of ${count(total)} shown`);
    setText(this.#parts.seatNote, notes.join("; "));
  }

  #newRow(name) {
    const row = fromTemplate("seat");
    row.name.textContent = name;
    row.cells = this.#columns.map(() => el("td", { className: "number" }));
    row.root.append(...row.cells);
    row.charted.onchange = () => {
      if (row.charted.checked) this.#colours.set(name, "");
      else this.#colours.delete(name);
      this.#draw();
      this.#onChoice([...this.#colours.keys()]);
    };
    return row;
  }

  #fill(row, seat) {
    const measures = this.#measures;
    const played = measures?.rounds_played[seat.index] ?? 0;
    const charted = this.#colours.has(seat.name);
    row.charted.checked = charted;
    row.charted.disabled = this.#colours.size === (charted ? 1 : COLOURS.length);
    row.charted.style.accentColor = this.#colours.get(seat.name) ?? "";
    setText(row.strategy, seat.strategy);
    setBadge(row.state, seat.state);
    setText(row.misses, count(seat.misses));
    this.#columns.forEach((column, place) => {
      const value = measures[column.name][seat.index] ?? null; // a status may list seats before they are measured
      setText(row.cells[place], value !== null && (played || !place) ? written(value, column) : "-");
    });
  }
}

/** A held seat is free to take once its node has been silent for the lease. */
function stateOf({ state, free }) {
  return state === "playing" && free ? "silent" : state;
}
