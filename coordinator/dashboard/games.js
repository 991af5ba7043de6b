// The list of games, newest first.

import { byId, fromTemplate, setBadge, setText } from "./dom.js";
import { count, counted, hasNoEnd } from "./format.js";
import { ownSeat } from "./person.js";

let entries = new Map();

export function showGames(games, openId) {
  const ids = games.map((game) => game.id).reverse();
  if (String(ids) !== String([...entries.keys()])) {
    entries = new Map(ids.map((id) => [id, entries.get(id) ?? fromTemplate("game-entry")]));
    byId("games").replaceChildren(...[...entries.values()].map((entry) => entry.root));
  }
  for (const game of games) {
    const { link, name } = entries.get(game.id);
    link.href = `#game=${game.id}`;
    link.setAttribute("aria-current", game.id === openId);
    setText(name, game.name);
    // The open game's own events are fresher.
    if (game.id !== openId || !entries.get(game.id).status.textContent) showProgress(game);
  }
}

export function showProgress(game) {
  if (!entries.has(game.id)) return;
  const { status, about, progress } = entries.get(game.id);
  setBadge(status, game.status);
  const note = ownSeat(game.id) ? "your seat" : game.id !== game.name && game.id;
  const played = hasNoEnd(game) ? counted(game.rounds_closed, "round") : `${count(game.rounds_closed)} / ${count(game.rounds)}`;
  setText(about, `${played}${note ? ` · ${note}` : ""}`);
  progress.hidden = hasNoEnd(game);
  progress.value = game.rounds_closed / game.rounds;
}

/** Finds a game as the coordinator does: by its id, or else the newest of that name. */
export function findGame(games, id) {
  return games.find((game) => game.id === id) ?? games.findLast((game) => game.name === id);
}
