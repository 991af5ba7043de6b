// What the operator of a stream wants to know: its nodes, its tasks and its jobs.

import { CallError, call, gamePath, post } from "./api.js";
import { addNodeCommand, commandBox } from "./commands.js";
import { attemptDisabled, el, fromTemplate, KeyedRows, setBadge, setText } from "./dom.js";
import { count, counted, duration, fixed, listed, sum } from "./format.js";
import { JobList } from "./job-list.js";
import { sleep } from "./timing.js";

const POLL_MS = 1000;
const LONGEST_POLL_MS = 5000;
const REST_PER_WORK = 10; // so that watching a large game does not slow it
const MOST_ROWS = 250;
const STATES = ["draining", "up", "joined", "lost", "left", "empty"]; // in the order of the table
const THERE = STATES.slice(0, 3);

export class ClusterPanel {
  #parts = fromTemplate("cluster");
  #nodes = new KeyedRows(this.#parts.nodeRows, "node-row");
  #tasks = new KeyedRows(this.#parts.taskRows, "task-row");
  #status; #path; #alert; #setup; #jobs;
  #nodesThere = null;

  constructor(status, container, alert, closed, setup) {
    this.#status = status;
    this.#path = gamePath(status.id);
    this.#alert = alert;
    this.#setup = setup;
    this.#jobs = new JobList(status, this.#parts, alert);
    container.replaceChildren(this.#parts.root);
    this.#poll(closed);
  }

  showStatus(status) {
    this.#status = status;
    this.#jobs.showStatus(status);
    const waitingFirst = status.jobs.by_task.toSorted((one, other) => Boolean(other.queued) - Boolean(one.queued));
    this.#tasks.show(waitingFirst.slice(0, MOST_ROWS), ({ name }) => name, (row, task) => {
      setText(row.taskName, task.name);
      setText(row.running, count(task.running));
      setText(row.queued, count(task.queued));
      setText(row.median, duration(task.latency_median));
      setText(row.slowest, duration(task.latency_p99));
      setText(row.waiting, task.waiting ?? "");
      row.waiting.classList.toggle("stuck", !task.nodes);
    });
  }

  async #poll(closed) {
    while (!closed.aborted) {
      const started = performance.now();
      try {
        if (!document.hidden) await Promise.all([this.#showNodes(), this.#jobs.refresh()]);
      } catch (error) {
        if (!(error instanceof CallError)) throw error; // the game's own events report an outage
        if (error.status === 404) return;
      }
      await sleep(Math.min(Math.max(POLL_MS, REST_PER_WORK * (performance.now() - started)), LONGEST_POLL_MS), closed);
    }
  }

  async #showNodes() {
    const [nodes, parts] = [await call(`${this.#path}/nodes`), this.#parts];
    const there = nodes.filter(({ state }) => THERE.includes(state));
    const inUse = `${count(sum(there.map((node) => node.running)))} of ${counted(sum(there.map((node) => node.slots)), "slot")} in use`;
    const shown = nodes.length > MOST_ROWS ? `; ${MOST_ROWS} shown` : "";
    setText(parts.nodeNote, there.length ? `${count(there.length)} up, ${inUse}${shown}` : "none is up");
    parts.nodeTable.hidden = !nodes.length;
    const ordered = nodes.toSorted((one, other) => STATES.indexOf(one.state) - STATES.indexOf(other.state));
    this.#nodes.show(ordered.slice(0, MOST_ROWS), ({ name }) => name, (row, node) => this.#fillNode(row, node));
    this.#jobs.showNodes(nodes.map(({ name }) => name));
    if (this.#status.open !== undefined && there.length !== this.#nodesThere) this.#offerToAdd(there.length);
  }

  #fillNode(row, node) {
    setText(row.node, node.name);
    row.node.title = node.name;
    setBadge(row.state, node.state);
    setText(row.running, `${count(node.running)} of ${count(node.slots)}`);
    row.bar.value = node.busy;
    setText(row.percent, `${fixed(node.busy * 100, 0)}%`);
    setText(row.done, count(node.done));
    setText(row.failed, count(node.failed));
    setText(row.tasks, node.tasks.length === this.#status.tasks.length ? "all" : listed(node.tasks));
    row.tasks.title = listed(node.tasks, 50);
    row.drain.hidden = !["up", "joined"].includes(node.state);
    const drain = () => post(`${this.#path}/drain`, { name: node.name }).then(() => this.#showNodes());
    row.drain.onclick = () => attemptDisabled(row.drain, this.#alert, drain);
  }

  #offerToAdd(nodesThere) {
    this.#nodesThere = nodesThere;
    const token = this.#setup.needs_join_token ? " Set FOGSHARE_JOIN_TOKEN first." : "";
    const command = commandBox(addNodeCommand(this.#setup, this.#status.id, nodesThere));
    this.#parts.addNode.replaceChildren(el("p", { className: "muted" }, `This adds a node.${token}`), command);
    this.#parts.addNode.hidden = false;
  }
}
