// Follows several games at once. It asks for each in turn, as a browser allows only a few open streams.

import { call, gamePath } from "./api.js";
import { Charts } from "./charts.js";
import { el, legendEntry, setText } from "./dom.js";
import { roughPercent } from "./format.js";
import { progressName } from "./kinds.js";
import { latestParts } from "./outcomes.js";
import { progressPlot } from "./plots.js";

export class SeveralGames {
  #entries = [];
  #fetched = new Map();
  #parts; #morePlots; #charts;

  /** `morePlots` is given each game's charts, and may add plots to that of their progress. */
  constructor(parts, closed, morePlots = () => []) {
    this.#parts = parts;
    this.#morePlots = morePlots;
    this.#charts = new Charts(parts, () => this.#fetchPlots(), closed);
  }

  /** Each entry is a `game` of the list, with the `name` and `colour` of its curve. */
  show(entries, afterOutage) {
    const keyOf = (list) => JSON.stringify(list.map(({ game, name, colour }) => [game.id, name, colour]));
    const isOtherChoice = afterOutage || keyOf(entries) !== keyOf(this.#entries);
    this.#entries = entries;
    this.#charts.isPaced = entries.every(({ game }) => game.round_interval > 0);
    if (isOtherChoice) {
      this.#fetched.clear();
      this.#parts.scores.replaceChildren(...entries.map(score));
    }
    if (isOtherChoice || entries.some(({ game }) => this.#isOutdated(game))) this.#charts.update(isOtherChoice);
  }

  #isOutdated({ id, rounds_closed: closed }) {
    return (this.#fetched.get(id)?.rounds ?? -1) < closed;
  }

  async #fetchPlots() {
    const [entries, scores] = [this.#entries, this.#parts.scores.querySelectorAll("output")];
    const all = [];
    for (const { game } of entries) {
      if (this.#isOutdated(game)) this.#fetched.set(game.id, await call(`${gamePath(game.id)}/charts`));
      all.push(this.#fetched.get(game.id));
    }
    const curves = entries.map(({ name, colour }, index) => ({ ...all[index].progress, name, colour }));
    curves.forEach((curve, index) => {
      setText(scores[index], roughPercent(curve.value.at(-1)));
      setText(scores[index].nextSibling, curves.some(({ measure }) => measure !== "regret") ? captionOf(curve) : "");
    });
    const failures = curves.filter(({ failed }) => failed?.some(Boolean)).map(failedPart);
    this.#parts.dotted?.toggleAttribute("hidden", !failures.length);
    this.#parts.progress.hidden = !all.some(({ rounds }) => rounds);
    return [progressPlot(this.#parts.progress, [...curves, ...failures]), ...this.#morePlots(all)];
  }
}

const failedPart = (curve) => ({ ...curve, value: curve.failed, name: `${curve.name}, failed`, dash: "dot" });

const captionOf = (curve) => [progressName(curve), latestParts(curve)].filter(Boolean).join(": ");

function score({ game, name, colour }) {
  return el("a", { href: `#game=${game.id}` }, legendEntry(name, colour), el("output", {}, "–"), el("small"));
}
