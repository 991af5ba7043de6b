// Shows the progress of chosen games on one chart. The address holds the choice, so it can be shared.

import { el, fromTemplate, setText } from "./dom.js";
import { COLOURS } from "./format.js";
import { findGame } from "./games.js";
import { SeveralGames } from "./several.js";

const AT_FIRST = 4;

function newestPlayed(games) {
  const played = games.filter((game) => game.rounds_closed);
  return (played.length ? played : games).slice(-AT_FIRST);
}

export class ComparisonView {
  #parts = fromTemplate("comparison");
  #boxes = new Map();
  #several;

  constructor(container, closed) {
    this.#several = new SeveralGames(this.#parts, closed);
    document.title = "Compare · fogshare";
    setText(this.#parts.note, `tick up to ${COLOURS.length}`);
    container.replaceChildren(this.#parts.root);
  }

  showList(games, afterOutage) {
    const asked = new URLSearchParams(location.hash.slice(1)).getAll("compare");
    const found = [...new Set(asked.map((id) => findGame(games, id)).filter(Boolean))];
    const chosen = found.length ? found.slice(0, COLOURS.length) : newestPlayed(games);
    const choose = (list) => {
      history.replaceState(null, "", `#${new URLSearchParams(list.map(({ id }) => ["compare", id]))}`);
    };
    choose(chosen);
    const isShared = ({ name }) => games.filter((game) => game.name === name).length > 1;
    const nameOf = (game) => (isShared(game) ? `${game.name} (${game.id})` : game.name);
    this.#offer(games.toReversed(), nameOf);
    for (const game of games) {
      const box = this.#boxes.get(game.id);
      box.checked = chosen.includes(game);
      box.disabled = chosen.length === (box.checked ? 1 : COLOURS.length);
      box.onchange = () => {
        choose(box.checked ? [...chosen, game] : chosen.filter((other) => other !== game));
        this.showList(games);
      };
    }
    this.#several.show(chosen.map((game, index) => ({ game, name: nameOf(game), colour: COLOURS[index] })), afterOutage);
  }

  #offer(games, nameOf) {
    if (String(games.map(({ id }) => id)) === String([...this.#boxes.keys()])) return;
    this.#boxes = new Map(games.map(({ id }) => [id, el("input", { type: "checkbox" })]));
    this.#parts.choices.replaceChildren(...games.map((game) => el("label", {}, this.#boxes.get(game.id), ` ${nameOf(game)}`)));
  }
}
