// A game's measures as tiles. The coordinator chooses and writes them, from its table of measures.

import { el, setText } from "./dom.js";

export function showTiles(list, tiles) {
  if (list.children.length !== tiles.length) list.replaceChildren(...tiles.map(() => el("div", {}, el("dt"), el("dd"))));
  tiles.forEach(({ label, meaning, text }, index) => {
    const tile = list.children[index];
    tile.dataset.meaning = meaning;
    setText(tile.firstChild, label);
    setText(tile.lastChild, text);
  });
}
