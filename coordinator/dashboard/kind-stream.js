// A stream's own part of the page. It adds its nodes, tasks and jobs to that of a jobs game.

import { download, gamePath } from "./api.js";
import { ClusterPanel } from "./cluster.js";
import { attemptDisabled } from "./dom.js";
import { JobsGame } from "./kind-jobs.js";
import { networkPlot } from "./network.js";

export class StreamGame extends JobsGame {
  static key = "stream";
  static outcomes = ["failed", "late", "dropped"];
  static busyAxis = { rangemode: "tozero" }; // a job's whole time counts in the round in which it ends
  #cluster; #parts;

  constructor(status, parts, closed, setup) {
    super(status, parts, closed, setup);
    this.#parts = parts;
    const save = () => download(`${gamePath(status.id)}/job-log`, `${status.id}-jobs.csv`);
    parts.jobLog.onclick = () => attemptDisabled(parts.jobLog, parts.error, save);
    // An open game is there for its jobs, so they come first. Any other is there for its learning.
    if (status.open === undefined) parts.charts.after(parts.cluster);
    else parts.top.before(parts.cluster, parts.submit.closest("section"));
    this.#cluster = new ClusterPanel(status, parts.cluster, parts.error, closed, setup);
  }

  showStatus(status) {
    super.showStatus(status);
    this.#cluster.showStatus(status);
  }

  plots(trace, course, colours, measures, network) {
    const drawn = super.plots(trace, course, colours, measures);
    this.#parts.networkCard.hidden = !network;
    if (network) drawn.plots.unshift(networkPlot(this.#parts.network, network));
    return drawn;
  }
}
