// Chooses the screen: sign-in, no games yet, or the list of games beside the one that is open.

import { CallError, call, hasToken, setToken } from "./api.js";
import { byId, el, say, sleep } from "./dom.js";
import { GameView } from "./game.js";
import { showGames } from "./games.js";
import { prepareStart } from "./start.js";

const POLL_MS = 1500;

let setup = null;
let view = null;
let polling = new AbortController();

const chosenId = () => new URLSearchParams(location.hash.slice(1)).get("game");

/** Ask for the games now, and then every so often. Answers to earlier asking are dropped. */
async function poll() {
  polling.abort();
  const { signal } = (polling = new AbortController());
  while (!signal.aborted && !document.hidden) {
    try {
      setup ??= prepare(await call("dashboard/setup.json"));
      const games = await call("v1/games");
      if (!signal.aborted) showDesk(games);
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      if (signal.aborted) return;
      if (error.status === 401) return askForToken();
      say(byId("trouble"), `${error.message} Trying again…`);
    }
    await sleep(POLL_MS, signal);
  }
}

function prepare(found) {
  // plotly adds no inline style, which the policy forbids, whose id is taken.
  document.head.append(...found.plotly_styles.map((id) => el("meta", { id })));
  prepareStart(found.presets, (game) => (location.hash = `game=${game.id}`));
  return found;
}

function showDesk(games) {
  if (!chosenId() && games.length) {
    const newest = games.findLast((game) => game.status === "running") ?? games.at(-1);
    history.replaceState(null, "", `#game=${newest.id}`);
  }
  view?.compareWith(games.find((game) => game.id === view.id), !byId("trouble").hidden);
  if (!games.length) history.replaceState(null, "", location.pathname);
  showScreen(games.length ? "desk" : "empty");
  showGames(games, chosenId());
  open(games.length ? chosenId() : null);
}

function showScreen(name) {
  for (const screen of ["sign-in", "empty", "desk"]) byId(screen).hidden = screen !== name;
  byId("new-game").hidden = name === "sign-in";
  byId("sign-out").hidden = name === "sign-in" || !hasToken();
  say(byId("trouble"), null);
}

function open(id) {
  if (id === (view?.id ?? null)) return;
  view?.close();
  document.title = "fogshare";
  view = id ? new GameView(id, byId("view"), setup, () => (location.hash = "")) : null;
}

function askForToken() {
  say(byId("sign-in-error"), hasToken() ? "The coordinator refused that token." : null);
  setToken("");
  open(null);
  byId("start").close();
  showScreen("sign-in");
  byId("token").focus();
}

byId("sign-in").onsubmit = (event) => {
  event.preventDefault();
  const token = byId("token").value.trim();
  if (!/^[ -~]+$/.test(token)) return say(byId("sign-in-error"), "A token is plain ASCII text.");
  byId("token").value = "";
  setToken(token);
  poll();
};

byId("sign-out").onclick = () => {
  setToken("");
  poll();
};

addEventListener("hashchange", poll);
// A browser opens few connections to one host, so a tab in the background gives up its own.
document.addEventListener("visibilitychange", () => {
  view?.follow();
  if (byId("sign-in").hidden) poll();
});
byId("unloaded").remove();
poll();
