// A page of a stream's submitted jobs, with their errors and a way to cancel them.

import { call, gamePath } from "./api.js";
import { attempt, attemptDisabled, el, KeyedRows, say, setBadge, setText } from "./dom.js";
import { count, duration } from "./format.js";

const PAGE = 10;
export const STATUSES = ["queued", "running", "done", "failed", "missed", "cancelled"];

export class JobList {
  #pages = []; // the `after` of each page that has been turned
  #next = null;
  #latest = 0;
  #path; #parts; #alert; #rows;

  constructor({ id, tasks }, parts, alert) {
    this.#path = gamePath(id);
    this.#parts = parts;
    this.#alert = alert;
    this.#rows = new KeyedRows(parts.jobRows, "job-row");
    setOptions(parts.jobStatus, "Any status", STATUSES);
    setOptions(parts.jobTask, "Any task", tasks);
    setOptions(parts.jobNode, "Any node", []);
    const turnTo = (pages) => {
      this.#pages = pages;
      attempt(alert, () => this.refresh());
    };
    parts.jobStatus.onchange = parts.jobTask.onchange = parts.jobNode.onchange = () => turnTo([]);
    parts.older.onclick = () => turnTo([...new Set([...this.#pages, this.#next])]);
    parts.newer.onclick = () => turnTo(this.#pages.slice(0, -1));
  }

  showStatus({ jobs, open }) {
    this.#parts.jobCard.hidden = open === undefined && STATUSES.every((status) => !jobs[status]);
    for (const option of [...this.#parts.jobStatus.options].slice(1)) setText(option, `${option.value} (${count(jobs[option.value])})`);
  }

  showNodes(names) {
    const chosen = this.#parts.jobNode.value;
    setOptions(this.#parts.jobNode, "Any node", [...new Set([...names, ...(chosen ? [chosen] : [])])]);
  }

  async refresh() {
    const [parts, own] = [this.#parts, ++this.#latest];
    const wanted = { status: parts.jobStatus.value, task: parts.jobTask.value, node: parts.jobNode.value, after: this.#pages.at(-1) };
    const given = Object.entries(wanted).filter(([, value]) => value);
    const { jobs, next } = await call(`${this.#path}/job-list?order=newest&limit=${PAGE}&${new URLSearchParams(given)}`);
    if (own !== this.#latest) return; // another choice has been made meanwhile
    this.#next = next;
    parts.older.disabled = next === null;
    parts.newer.disabled = !this.#pages.length;
    say(parts.noJobs, jobs.length ? null : `There are no ${given.length ? "such " : ""}jobs.`);
    this.#rows.show(jobs, ({ id }) => id, (row, job) => this.#fill(row, job));
  }

  #fill(row, job) {
    const [summary, ...more] = (job.error ?? job.waiting ?? "").split("\n");
    setText(row.id, job.id);
    setText(row.taskName, job.task);
    setBadge(row.state, job.status);
    setText(row.node, job.node ?? "–");
    setText(row.time, duration(job.seconds));
    say(row.note, more.length ? null : summary);
    row.details.hidden = !more.length;
    setText(row.summary, more.length ? summary : "");
    setText(row.traceback, more.join("\n"));
    row.cancel.hidden = !["queued", "running"].includes(job.status);
    const cancel = () => call(`${this.#path}/jobs/${job.id}`, { method: "DELETE" }).then(() => this.refresh());
    row.cancel.onclick = () => attemptDisabled(row.cancel, this.#alert, cancel);
  }
}

function setOptions(select, any, values) {
  if (JSON.stringify([...select.options].map(({ value }) => value)) === JSON.stringify(["", ...values])) return;
  const option = (value) => el("option", { value, selected: value === select.value }, value || any);
  select.replaceChildren(...["", ...values].map(option));
}
