// A stream's own part of the page. It is that of a jobs game, with other outcomes and a job log.

import { download, gamePath } from "./api.js";
import { attemptDisabled } from "./dom.js";
import { JobsGame } from "./kind-jobs.js";

export class StreamGame extends JobsGame {
  static key = "stream";
  static outcomes = ["failed", "late", "dropped"];
  static busyAxis = { rangemode: "tozero" }; // a job's whole time counts in the round in which it ends

  constructor(status, parts, closed, setup) {
    super(status, parts, closed, setup);
    const save = () => download(`${gamePath(status.id)}/job-log`, `${status.id}-jobs.csv`);
    parts.jobLog.onclick = () => attemptDisabled(parts.jobLog, parts.error, save);
  }
}
