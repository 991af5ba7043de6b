// A jobs game's submitted jobs, and the command that adds one.

import { commandBox, submitCommand } from "./commands.js";
import { say, setText } from "./dom.js";
import { count } from "./format.js";

const STATUSES = ["queued", "running", "done", "failed", "missed"];

export function showQueue(parts, { id, jobs }, setup) {
  setText(parts.submitted, STATUSES.map((status) => `${count(jobs[status])} ${status}`).join(" · "));
  say(parts.jobError, jobs.last_error && `Latest error: ${jobs.last_error}`);
  parts.queueCard.hidden = STATUSES.every((status) => !jobs[status]);
  const command = submitCommand(setup, id, jobs.tasks[0]);
  if (parts.submit.dataset.command !== command.plain) parts.submit.replaceChildren(commandBox(command));
  parts.submit.dataset.command = command.plain;
}
