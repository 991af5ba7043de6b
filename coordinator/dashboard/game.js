// One game: follows its events, and shows its state, figures and controls.

import { CallError, baseUrl, call, download, events, gamePath } from "./api.js";
import { showAttach } from "./attach.js";
import { Charts } from "./charts.js";
import { commandBox, el, fromTemplate, say, setBadge, setText, sleep } from "./dom.js";
import { FORMULA_FIGURES, JOB_FIGURES } from "./figures.js";
import { count, counted, listed, shellWord } from "./format.js";
import { showProgress } from "./games.js";
import { showQueue } from "./queue.js";
import { SeatTable } from "./seats.js";
import { coloursOf, extend } from "./trace.js";

const RETRY_MS = 1000;

export class GameView {
  #following = new AbortController();
  #choice = { seats: [], task: null };
  #ended = false;
  #status = null;
  #measures = null;
  #trace = null;
  #setup; #parts; #figures; #charts; #seats;

  constructor(id, container, setup, onDeleted) {
    const parts = (this.#parts = fromTemplate("game"));
    this.id = id;
    this.#setup = setup;
    this.#charts = new Charts(parts, (message) => say(parts.error, message));
    this.#seats = new SeatTable(parts, (seats) => this.#choose({ seats }));
    parts.task.onchange = () => this.#choose({ task: parts.task.value });
    parts.report.append(commandBox(`fogshare report --url ${shellWord(baseUrl)} --game ${shellWord(id)}`));
    this.#connectButtons(gamePath(id), onDeleted);
    container.replaceChildren(parts.root);
    this.follow();
  }

  close() {
    this.#following.abort();
    this.#charts.close();
    this.#parts.root.remove();
  }

  /** Listen afresh. Every connection begins with the whole game so far. */
  async follow() {
    this.#following.abort();
    const { signal } = (this.#following = new AbortController());
    this.#ended = false;
    while (!signal.aborted && !document.hidden) {
      const { seats, task } = this.#choice;
      const query = new URLSearchParams(seats.map((seat) => ["seat", seat]));
      if (task) query.set("task", task);
      try {
        for await (const [name, data] of events(`${gamePath(this.id)}/events?${query}`, signal)) {
          if (!signal.aborted) this.#take(name, data);
        }
        if (!signal.aborted) this.#ended = true;
        return;
      } catch (error) {
        if (!(error instanceof CallError)) throw error;
        if (signal.aborted) return;
        if (error.type === "urn:fogshare:no-such-game") return this.#showGone();
        if (error.status === 422) this.#choice = { seats: [], task: null };
        this.#parts.root.classList.add("stale");
        say(this.#parts.stale, error.status ? error.message : "The connection is lost. Reconnecting…");
      }
      await sleep(RETRY_MS, signal);
    }
  }

  /** A game that has ended may yet be deleted, and a new database may give its id to another. */
  compareWith(summary, afterOutage) {
    if (this.#ended && (afterOutage || summary?.status !== this.#status?.status)) this.follow();
  }

  #choose(change) {
    Object.assign(this.#choice, change);
    this.follow();
  }

  #connectButtons(path, onDeleted) {
    const parts = this.#parts;
    const onPress = (button, act) => {
      button.onclick = async () => {
        say(parts.error, null);
        await act().catch((error) => say(parts.error, error.message));
      };
    };
    for (const verb of ["pause", "resume"]) {
      onPress(parts[verb], async () => {
        this.#showStatus(await call(`${path}/${verb}`, { method: "POST" }));
        this.follow(); // or an event that is on its way would undo it
      });
    }
    parts.remove.onclick = () => parts.confirm.showModal();
    onPress(parts.confirmed, () => call(path, { method: "DELETE" }).then(onDeleted));
    for (const button of parts.downloads.children) {
      const format = button.value;
      button.hidden = !this.#setup.formats.includes(format);
      onPress(button, () => {
        button.disabled = true;
        const saved = download(`${path}/export?format=${format}`, `${this.id}.${format}`);
        return saved.finally(() => (button.disabled = false));
      });
    }
  }

  #take(name, data) {
    if (name === "status") this.#showStatus(data);
    if (name === "measures") this.#showMeasures(data);
    if (name === "trace") this.#showTrace(data);
  }

  #showStatus(status) {
    const parts = this.#parts;
    const identity = (game) => JSON.stringify([game?.name, game?.tasks, Boolean(game?.jobs)]);
    if (identity(status) !== identity(this.#status)) {
      const option = (value) => el("option", { value, selected: value === this.#choice.task }, value);
      parts.task.replaceChildren(...status.tasks.map(option));
      say(parts.error, null);
      document.title = `${status.name} · fogshare`;
      setText(parts.name, status.name);
      setText(parts.question, `Delete ${status.name}?`);
      parts.root.classList.toggle("jobs", Boolean(status.jobs));
      const figures = status.jobs ? JOB_FIGURES : FORMULA_FIGURES;
      this.#figures = figures.map(([name, title, read]) => ({ name, title, read, value: el("dd", {}, "–") }));
      const tile = ({ name, title, value }) => el("div", { title }, el("dt", {}, name), value);
      parts.figures.replaceChildren(...this.#figures.map(tile));
    }
    this.#status = status;
    parts.loading.hidden = true;
    parts.body.hidden = false;
    parts.pause.hidden = ["paused", "finished"].includes(status.status);
    parts.resume.hidden = status.status !== "paused";
    setBadge(parts.status, status.status);
    setText(parts.about, aboutLine(status));
    showAttach(parts.attach, status, this.#setup);
    if (status.jobs) showQueue(parts, status);
    showProgress(status);
    this.#seats.showStatus(status);
  }

  #showMeasures(measures) {
    this.#measures = measures;
    this.#parts.root.classList.remove("stale");
    this.#figures.forEach(({ read, value }, index) => {
      setText(value, measures.rounds || !index ? read(measures) : "–");
    });
    const closed = this.#status.rounds_closed;
    const news = `Measuring stored rounds: ${count(measures.rounds)} of ${count(closed)} so far.`;
    say(this.#parts.stale, measures.rounds < closed ? news : null);
    this.#seats.showMeasures(measures);
  }

  #showTrace(news) {
    this.#trace = extend(this.#trace, news);
    const colours = coloursOf(news.seats, this.#measures.nodes);
    this.#parts.unplayed.hidden = this.#trace.round.length > 0;
    this.#parts.charts.hidden = this.#trace.round.length === 0;
    this.#seats.showCharted(colours);
    const isFirstOrLast = !news.after || this.#measures.rounds === this.#status.rounds;
    this.#charts.show(this.#trace, colours, this.#measures, isFirstOrLast);
  }

  #showGone() {
    const parts = this.#parts;
    this.#ended = true;
    this.#status = null;
    parts.loading.hidden = parts.body.hidden = parts.stale.hidden = true;
    say(parts.error, `There is no game ${this.id}. It may have been deleted.`);
  }
}

function aboutLine({ status, seats, tasks, round, rounds, waiting_for: names, jobs }) {
  const size = `${counted(seats.length, "seat")}, ${counted(tasks.length, "task")}`;
  if (status === "finished") return `${size} · all ${counted(rounds, "round")} played`;
  const isHeldUp = status === "waiting" || (status === "running" && !jobs); // else its nodes are at work
  const wait = names.length && isHeldUp ? ` is waiting for ${listed(names)}` : "";
  return `${size} · round ${count(round)} of ${count(rounds)}${wait}`;
}
