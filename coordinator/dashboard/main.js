// Chooses the screen: sign-in, no games yet, or the list of games beside the tour, a comparison or one game.

import { CallError, call, hasToken, setToken } from "./api.js";
import { ComparisonView } from "./comparison.js";
import { byId, el, say } from "./dom.js";
import { GameView } from "./game.js";
import { findGame, showGames } from "./games.js";
import { forgetInvitations } from "./invitations.js";
import { prepareStart } from "./start.js";
import { sleep } from "./timing.js";
import { TourView } from "./tour.js";

const POLL_MS = 1500;
const VIEWS = { game: GameView, tour: TourView, compare: ComparisonView };

let setup = null;
let view = null;
let viewKey = null;
let viewing = new AbortController();
let polling = new AbortController();

/** Fetches the games now and then regularly. Answers to earlier calls are dropped. */
async function poll() {
  polling.abort();
  polling = new AbortController();
  const { signal } = polling;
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
  // The security policy forbids plotly's inline styles, and plotly skips any whose id is taken.
  document.head.append(...found.plotly_styles.map((id) => el("meta", { id })));
  prepareStart(found.presets);
  return found;
}

function showDesk(games) {
  const afterOutage = !byId("trouble").hidden;
  const hasTour = setup.tour.length > 0 && setup.tour.every((name) => findGame(games, name));
  const [page, id] = games.length ? chosenPage(games, hasTour) : [];
  if (!page) history.replaceState(null, "", location.pathname);
  else if (page !== "compare") history.replaceState(null, "", id ? `#game=${encodeURIComponent(id)}` : "#tour");
  showScreen(page ? "desk" : "empty");
  byId("to-tour").hidden = !hasTour;
  byId("to-comparison").hidden = games.length < 2;
  showGames(games, id);
  open(page, id);
  view?.showList(games, afterOutage);
}

/** Returns the page in the address, or else the user's own running game, the tour, or the newest game. */
function chosenPage(games, hasTour) {
  const asked = new URLSearchParams(location.hash.slice(1));
  if (asked.get("game")) return ["game", findGame(games, asked.get("game"))?.id ?? asked.get("game")];
  if (asked.has("compare")) return ["compare"];
  const isOwn = (game) => !hasTour || ![...setup.tour, "demo"].includes(game.name);
  const running = games.findLast((game) => game.status === "running" && !game.stalled && isOwn(game));
  return hasTour && (asked.has("tour") || !running) ? ["tour"] : ["game", (running ?? games.at(-1)).id];
}

function showScreen(name) {
  for (const screen of ["sign-in", "empty", "desk"]) byId(screen).hidden = screen !== name;
  byId("new-game").hidden = name === "sign-in";
  byId("sign-out").hidden = name === "sign-in" || !hasToken();
  say(byId("trouble"), null);
}

function open(page, id) {
  if (viewKey === `${page} ${id}`) return;
  viewKey = `${page} ${id}`;
  viewing.abort();
  viewing = new AbortController();
  byId("view").replaceChildren();
  document.title = "fogshare";
  view = page && new VIEWS[page](byId("view"), viewing.signal, setup, id);
  scrollTo(0, 0);
}

function askForToken() {
  say(byId("sign-in-error"), hasToken() ? "The coordinator refused that token." : null);
  setToken("");
  forgetInvitations();
  open();
  byId("to-tour").hidden = byId("to-comparison").hidden = true;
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
  view?.follow?.();
  if (byId("sign-in").hidden) poll();
});
byId("unloaded").remove();
poll();
