// The operator's dialog for a class: each seat's invitation, and the leaderboard's link.

import { baseUrl, call, gamePath, post, saveAs } from "./api.js";
import { copyOnPress } from "./commands.js";
import { attemptDisabled, el, fromTemplate, KeyedRows, say, setText } from "./dom.js";
import { count, counted } from "./format.js";

const MOST_ROWS = 500;
const CONFIRM_MS = 4000;
const CSV_COLUMNS = ["name", "link", "command", "token"];

// The coordinator tells a secret once, so this tab remembers each game's until it is reloaded.
const toldByGame = new Map();
export const forgetInvitations = () => toldByGame.clear();

export class InvitationDialog {
  #parts = fromTemplate("invitations");
  #rows = new KeyedRows(this.#parts.guestRows, "guest-row");
  #board = fromTemplate("guest-row");
  #status = null;
  #container; #path; #told;

  constructor(id, container) {
    const parts = this.#parts;
    this.#container = container;
    this.#path = gamePath(id);
    if (!toldByGame.has(id)) toldByGame.set(id, { seats: new Map(), board: null });
    this.#told = toldByGame.get(id);
    parts.boardRow.append(this.#board.root);
    parts.inviteAll.onclick = () => this.#change(parts.inviteAll, async () => {
      await this.#linkBoard(false);
      await this.#invite({});
    });
    parts.saveLinks.onclick = () => saveAs(new Blob([csvOf([...this.#told.seats.values()])]), `${id}-invitations.csv`);
    parts.closeDialog.onclick = () => parts.root.close();
    parts.root.onclose = () => parts.root.remove();
  }

  open() {
    this.#container.append(this.#parts.root);
    this.#parts.root.showModal();
    this.#draw();
  }

  showStatus(status) {
    this.#status = status;
    if (this.#parts.root.open) this.#draw();
  }

  #draw() {
    const [parts, told] = [this.#parts, this.#told];
    const seats = this.#status.seats.filter((seat) => !seat.open);
    const external = seats.filter((seat) => seat.strategy === "external");
    const missing = (external.length ? external : seats).filter((seat) => !seat.invited).length;
    setText(parts.inviteAll, `Invite ${counted(missing, "seat")}`);
    parts.inviteAll.hidden = !missing;
    parts.saveLinks.hidden = !told.seats.size;
    say(parts.moreSeats, seats.length > MOST_ROWS ? `${count(seats.length - MOST_ROWS)} more seats are not listed.` : null);
    this.#fill(this.#board, "Leaderboard", this.#status.leaderboard, told.board, "Make link", (replace) => this.#linkBoard(replace));
    this.#board.withdraw.hidden = true;
    this.#rows.show(seats.slice(0, MOST_ROWS), ({ name }) => name, (row, { name, invited }) => {
      this.#fill(row, name, invited, told.seats.get(name), "Invite", (replace) => this.#invite({ names: [name], replace }));
      row.withdraw.hidden = !invited;
      this.#onSecondPress(row.withdraw, "Withdraw", () => this.#withdraw(name));
    });
  }

  #fill(row, name, exists, told, firstLabel, make) {
    const { link, command } = (exists && told) || {};
    setText(row.guest, name);
    setText(row.secret, link ?? (exists ? "Given out earlier" : ""));
    row.secret.classList.toggle("muted", !link);
    row.copyLink.hidden = !link;
    row.copyCommand.hidden = !command;
    copyOnPress(row.copyLink, "Copy link", () => link);
    copyOnPress(row.copyCommand, "Copy command", () => command);
    setText(row.make, firstLabel);
    row.make.hidden = Boolean(exists);
    row.make.onclick = () => this.#change(row.make, () => make(false));
    row.replace.hidden = !exists;
    this.#onSecondPress(row.replace, "Replace", () => make(true));
  }

  /** A slip of the mouse should not put a student out of the game. */
  #onSecondPress(button, label, act) {
    button.onclick = () => {
      const isSecond = button.textContent !== label;
      setText(button, isSecond ? label : `${label} it?`);
      if (isSecond) this.#change(button, act);
      else setTimeout(() => setText(button, label), CONFIRM_MS);
    };
  }

  #change(button, act) {
    attemptDisabled(button, this.#parts.refusal, async () => {
      await act();
      this.showStatus(await call(this.#path)); // a finished game sends no more events
    });
  }

  async #ask(route, body) {
    const answer = await post(`${this.#path}/${route}`, { ...body, url: /^[\w.~:/%[\]-]+$/.test(baseUrl) ? baseUrl : null });
    this.#parts.warnings.replaceChildren(...answer.warnings.map((text) => el("p", { className: "alert notice" }, text)));
    return answer;
  }

  async #invite(body) {
    const { invitations } = await this.#ask("invitations", body);
    for (const each of invitations) if (each.link) this.#told.seats.set(each.name, each);
  }

  async #linkBoard(replace) {
    const answer = await this.#ask("leaderboard", { replace });
    if (answer.link) this.#told.board = answer;
  }

  async #withdraw(name) {
    await call(`${this.#path}/invitations?${new URLSearchParams({ name })}`, { method: "DELETE" });
    this.#told.seats.delete(name);
  }
}

function csvOf(invitations) {
  const quoted = (text) => `"${text.replaceAll('"', '""')}"`;
  const lines = invitations.map((each) => CSV_COLUMNS.map((column) => quoted(each[column])));
  return [CSV_COLUMNS, ...lines].map((cells) => `${cells.join(",")}\r\n`).join("");
}
