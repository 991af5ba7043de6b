// A jobs game's submitted jobs, and the command that adds one.

import { baseUrl, gamePath } from "./api.js";
import { commandBox, say, setText } from "./dom.js";
import { count, shellWord } from "./format.js";

const STATUSES = ["queued", "running", "done", "failed", "missed"];

export function showQueue(parts, { id, jobs }) {
  setText(parts.submitted, STATUSES.map((status) => `${count(jobs[status])} ${status}`).join(" · "));
  say(parts.jobError, jobs.last_error && `Latest error: ${jobs.last_error}`);
  const url = `${baseUrl}/${gamePath(id)}/jobs`;
  const command = `curl ${shellWord(url)} -d ${shellWord(JSON.stringify({ task: jobs.tasks[0], input: 1 }))}`;
  if (parts.submit.dataset.command !== command) parts.submit.replaceChildren(commandBox(command));
  parts.submit.dataset.command = command;
}
