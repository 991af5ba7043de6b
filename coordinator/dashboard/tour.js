// The first page of a new stack: three strategies learn one game side by side.

import { call, gamePath, post } from "./api.js";
import { seatOffer } from "./attach.js";
import { commandBox, nodeCommand } from "./commands.js";
import { fromTemplate, legendEntry, setText } from "./dom.js";
import { count } from "./format.js";
import { findGame } from "./games.js";
import { takeSeat } from "./person.js";
import { requestPlot, widthNote } from "./plots.js";
import { SeveralGames } from "./several.js";
import { coloursOf } from "./trace.js";

// By the name of the game. Reports give these strategies the same colours.
const STORIES = {
  "tour-posterior": {
    name: "posterior", colour: "#6a3d9a", whose: "ours",
    why: "Fits a model to its shares and utility, so it needs only dozens of rounds.",
  },
  "tour-bgam": {
    name: "BGAM", colour: "#0072b2", whose: "the paper's gradient ascent",
    why: "Takes longer: it guesses a slope from one noisy utility a round, so its steps must be small. The paper gives it 50,000 rounds.",
  },
  "tour-lbwi": {
    name: "LBWI", colour: "#d55e00", whose: "the paper's Lipschitz bandit",
    why: "Takes longest: it tries every size of request at random, and only slowly favours those that paid.",
  },
};

export class TourView {
  #parts = fromTemplate("tour");
  #several; #names; #panels;

  constructor(container, closed, setup) {
    const parts = this.#parts;
    this.#several = new SeveralGames(parts, closed, (all) => this.#requestPlots(all));
    this.#names = setup.tour;
    this.#panels = setup.tour.map((game) => {
      const panel = fromTemplate("tour-panel");
      const { name, whose, why } = STORIES[game];
      Object.assign(panel.link, { href: `#game=${game}`, textContent: name });
      panel.whose.textContent = whose;
      panel.why.textContent = why;
      return panel;
    });
    parts.panels.append(...this.#panels.map((panel) => panel.root));
    parts.top.append(fromTemplate("explanation").root);
    parts.lesson.append(seatOffer("Play a lesson", setup, parts.error, startLesson));
    parts.guest.append(commandBox(nodeCommand(setup, "demo", ["--name", "guest", "--strategy", "posterior"])));
    container.replaceChildren(parts.root);
  }

  showList(list, afterOutage) {
    const games = this.#names.map((name) => findGame(list, name));
    setText(this.#parts.about, aboutLine(games));
    this.#several.show(games.map((game, index) => ({ game, ...STORIES[this.#names[index]] })), afterOutage);
  }

  #requestPlots(all) {
    const [{ course }] = all;
    const colours = coloursOf(course.seats, course.seats);
    this.#parts.legend.replaceChildren(...[...colours].map(([name, colour]) => legendEntry(name, colour)));
    setText(this.#parts.width, widthNote(course));
    return all.map(({ course }, index) => requestPlot(this.#panels[index].requests, course, colours));
  }
}

async function startLesson(joinToken) {
  const { id } = await post("v1/games", { preset: "lesson" });
  try {
    await takeSeat(id, "you", joinToken);
  } catch (error) {
    await call(gamePath(id), { method: "DELETE" });
    throw error;
  }
  location.hash = `game=${id}`;
}

function aboutLine(games) {
  const open = games.filter((game) => game.status !== "finished");
  if (!open.length) return `All ${count(games[0].rounds)} rounds are played.`;
  if (open.some((game) => game.status === "waiting")) return "It starts once five workers have joined.";
  const stuck = open.find((game) => game.stalled || game.status === "paused");
  if (stuck) return `${stuck.name} ${stuck.stalled ? "is short of a node" : "is paused"}: open it to go on.`;
  return `Round ${count(Math.min(...open.map((game) => game.round)))} of ${count(open[0].rounds)}.`;
}
