// One game: follows its events, and shows its state, measures and controls.

import { CallError, call, download, events, gamePath } from "./api.js";
import { showAttach } from "./attach.js";
import { Charts } from "./charts.js";
import { commandBox, reportCommand } from "./commands.js";
import { attemptDisabled, el, fromTemplate, legendEntry, onPress, say, setBadge, setText } from "./dom.js";
import { COLOURS, count, counted, hasNoEnd, listed, roughPercent } from "./format.js";
import { showProgress } from "./games.js";
import { InvitationDialog } from "./invitations.js";
import { kindOf, progressName } from "./kinds.js";
import { latestParts } from "./outcomes.js";
import { connectPacing, showPacing } from "./pacing.js";
import { ownSeat } from "./person.js";
import { leadPlot, widthNote } from "./plots.js";
import { SeatTable } from "./seats.js";
import { SeatPanel } from "./sliders.js";
import { showTiles } from "./tiles.js";
import { RETRY_MS, sleep } from "./timing.js";
import { beginning, coloursOf, extend } from "./trace.js";

export class GameView {
  #following = new AbortController();
  #choice = { seats: [], task: null };
  #ended = false;
  #status = null;
  #measures = null;
  #trace = null;
  #kind = null;
  #kindInUse = new AbortController();
  #parts = fromTemplate("game");
  #setup; #closed; #charts; #seats; #invitations;

  constructor(container, closed, setup, id) {
    const parts = this.#parts;
    this.id = id;
    this.#setup = setup;
    this.#closed = closed;
    this.#charts = new Charts(parts, () => this.#fetchPlots(), closed);
    new SeatPanel(id, parts.ownSeat, parts.error, closed);
    parts.regretKind.onchange = parts.start.onchange = () => this.#charts.update(true);
    parts.top.append(fromTemplate("explanation").root);
    this.#seats = new SeatTable(parts, (seats) => this.#choose({ seats }));
    this.#invitations = new InvitationDialog(id, parts.root);
    parts.invite.onclick = () => this.#invitations.open();
    parts.task.onchange = () => this.#choose({ task: parts.task.value });
    parts.report.append(commandBox(reportCommand(setup, id)));
    this.#connectButtons(gamePath(id));
    container.replaceChildren(parts.root);
    this.follow();
  }

  /** Opens a new stream of events, which begins with the whole game so far. */
  async follow() {
    this.#following.abort();
    this.#following = new AbortController();
    const signal = AbortSignal.any([this.#following.signal, this.#closed]);
    this.#ended = false;
    while (!signal.aborted && !document.hidden) {
      try {
        for await (const [name, data] of events(`${gamePath(this.id)}/events?dashboard&${this.#query()}`, signal)) {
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
  showList(games, afterOutage) {
    const summary = games.find((game) => game.id === this.id);
    if (this.#ended && (afterOutage || summary?.status !== this.#status?.status)) this.follow();
  }

  #query() {
    const { seats, task } = this.#choice;
    return new URLSearchParams([...seats.map((seat) => ["seat", seat]), ...(task ? [["task", task]] : [])]);
  }

  #choose(change) {
    Object.assign(this.#choice, change);
    this.follow();
  }

  #connectButtons(path) {
    const parts = this.#parts;
    connectPacing(parts, path, (status) => {
      if (this.#closed.aborted) return; // another view has opened meanwhile
      this.#showStatus(status);
      this.follow(); // or an event that is on its way would undo it
    });
    parts.remove.onclick = () => parts.confirm.showModal();
    onPress(parts.confirmed, parts.error, () => call(path, { method: "DELETE" }).then(() => (location.hash = "")));
    for (const button of parts.downloads.querySelectorAll("[value]")) {
      const format = button.value;
      button.hidden = !this.#setup.formats.includes(format);
      button.onclick = () => attemptDisabled(button, parts.error, () => download(`${path}/export?format=${format}`, `${this.id}.${format}`));
    }
  }

  #take(name, data) {
    if (name === "status") this.#showStatus(data);
    if (name === "measures") this.#showMeasures(data);
    if (name === "trace") this.#showTrace(data);
  }

  #showStatus(status) {
    const parts = this.#parts;
    const identity = (game) => JSON.stringify(game && [game.name, game.tasks, kindOf(game).key]);
    if (identity(status) !== identity(this.#status)) {
      const option = (value) => el("option", { value, selected: value === this.#choice.task }, value);
      parts.task.replaceChildren(...status.tasks.map(option));
      say(parts.error, null);
      document.title = `${status.name} · fogshare`;
      setText(parts.name, status.name);
      setText(parts.question, `Delete ${status.name}?`);
      const Kind = kindOf(status);
      for (const part of parts.root.querySelectorAll("[data-kind]")) part.classList.toggle("foreign", !part.dataset.kind.split(" ").includes(Kind.key));
      this.#kindInUse.abort();
      this.#kindInUse = new AbortController();
      this.#kind = new Kind(status, parts, AbortSignal.any([this.#kindInUse.signal, this.#closed]), this.#setup);
    }
    const hasOtherSeats = this.#status && namesIn(status) !== namesIn(this.#status);
    this.#status = status;
    parts.loading.hidden = true;
    parts.body.hidden = false;
    showPacing(parts, status);
    this.#kind.showStatus(status);
    this.#charts.isPaced = this.#kind.isPaced;
    setBadge(parts.status, status.status);
    setText(parts.about, aboutLine(status));
    showAttach(parts.attach, status, this.#setup, parts.error);
    showProgress(status);
    this.#seats.showStatus(status);
    this.#invitations.showStatus(status);
    if (hasOtherSeats && this.#tracesStaleSeats(status)) this.follow();
  }

  /** The seats to trace are chosen when the events begin, and an open game's may change later. */
  #tracesStaleSeats({ seats }) {
    const [traced, names] = [this.#trace?.seats ?? [], new Set(seats.map(({ name }) => name))];
    this.#choice.seats = this.#choice.seats.filter((name) => names.has(name));
    return traced.length < COLOURS.length || traced.some((name) => !names.has(name));
  }

  #showMeasures(measures) {
    this.#measures = measures;
    this.#parts.root.classList.remove("stale");
    showTiles(this.#parts.tiles, measures.rounds ? measures.shown.tiles : []);
    const closed = this.#status.rounds_closed;
    const news = `Measuring stored rounds: ${count(measures.rounds)} of ${count(closed)} so far.`;
    say(this.#parts.stale, measures.rounds < closed ? news : null);
    this.#seats.showMeasures(measures);
    this.#kind.showMeasures?.(measures);
  }

  #showTrace(news) {
    this.#trace = extend(this.#trace, news);
    const { unplayed, charts, progress, startChoice } = this.#parts;
    const { rounds, nodes } = this.#measures;
    unplayed.hidden = rounds > 0;
    charts.hidden = progress.hidden = !rounds;
    startChoice.hidden = rounds < 200;
    this.#seats.showCharted(coloursOf(news.seats, nodes));
    // Someone who steps or plays by hand is waiting to see the round.
    this.#charts.update(!news.after || this.#status.status !== "running" || Boolean(ownSeat(this.id)));
  }

  async #fetchPlots() {
    if (!this.#trace?.round.length) return [];
    const { progress, course, network } = await call(`${gamePath(this.id)}/charts?${this.#query()}`);
    const [parts, measures] = [this.#parts, this.#measures];
    // After another choice of seats, their trace is still on its way, and will draw again.
    if (!this.#trace.round.length || String(course.seats) !== String(this.#trace.seats)) return [];
    const trace = parts.start.checked ? beginning(this.#trace) : this.#trace;
    const lines = parts.start.checked ? trace : course;
    const colours = coloursOf(course.seats, measures.nodes);
    const { bars, plots } = this.#kind.plots(trace, lines, colours, measures, network);
    parts.legend.replaceChildren(...bars.map(({ owner, marker }) => legendEntry(owner, marker.color, Boolean(marker.pattern))));
    setText(parts.width, widthNote(lines));
    setText(parts.lead, roughPercent(progress.value.at(-1)));
    say(parts.leadParts, latestParts(progress));
    return [leadPlot(parts.progress, progress, progressName(progress)), ...plots];
  }

  #showGone() {
    const parts = this.#parts;
    this.#ended = true;
    this.#status = null;
    parts.loading.hidden = parts.body.hidden = parts.stale.hidden = true;
    say(parts.error, `There is no game ${this.id}. It may have been deleted.`);
  }
}

const namesIn = ({ seats }) => JSON.stringify(seats.map(({ name }) => name));

function aboutLine({ id, status, seats, tasks, round, rounds, waiting_for: names, stalled }) {
  const size = `${counted(seats.length, "seat")}, ${counted(tasks.length, "task")}`;
  if (status === "finished") return `${size} · all ${counted(rounds, "round")} played`;
  const others = names.filter((name) => name !== ownSeat(id)?.ticket.name); // a person is not hurried
  const wait = stalled && others.length ? ` is waiting for ${listed(others)}` : "";
  return `${size} · round ${count(round)}${hasNoEnd({ rounds }) ? ", with no end" : ` of ${count(rounds)}`}${wait}`;
}
