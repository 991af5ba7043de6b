// The leaderboard's page. It only reads, with the token that ends its link.

import { byId, KeyedRows, say, setText } from "./dom.js";
import { count, grouped } from "./format.js";
import { followLink } from "./link.js";

const POLL_MS = 1000;
const FEWEST_ROWS = 6; // so that a few seats are not blown up to fill the screen
const ROWS_BY_COLUMNS = [12, 18, 20, 25]; // the most, with one column, with two, and so on
const MOST_SEATS = ROWS_BY_COLUMNS.length * ROWS_BY_COLUMNS.at(-1);
const PODIUM = 3;

const rows = new KeyedRows(byId("standings"), "standing");

function show(board) {
  const { standings, rounds, rounds_closed: closed, rounds_scored: scored } = board;
  const isFinal = scored === rounds;
  setText(byId("heading"), isFinal ? "Final standings" : "Leaderboard");
  showState(stateOf(board), false);
  Object.assign(byId("progress"), { hidden: rounds === null, max: rounds ?? 1, value: closed });
  say(byId("notice"), standings.length ? null : "Nobody has joined yet.");
  showStandings(standings.slice(0, MOST_SEATS), board.decimals);
  const more = standings.length > MOST_SEATS ? ` ${count(standings.length - MOST_SEATS)} more seats are not shown.` : "";
  const meaning = `Scores are the utility per round${isFinal ? "" : `, up to round ${count(scored)}`}. A missed round counts as 0.`;
  setText(byId("footnote"), (scored ? meaning : "The first scores come after a few rounds.") + more);
}

function showStandings(standings, decimals) {
  const list = byId("standings");
  const columns = 1 + ROWS_BY_COLUMNS.findIndex((most, fewer) => standings.length <= most * (fewer + 1));
  list.style.setProperty("--columns", columns);
  list.style.setProperty("--rows", Math.max(Math.ceil(standings.length / columns), FEWEST_ROWS));
  list.hidden = !standings.length;
  rows.show(standings, ({ name }) => name, (row, { name, rank, score, present }) => {
    setText(row.rank, rank === null ? "" : String(rank));
    setText(row.name, name);
    setText(row.score, score === null ? "–" : grouped(score, decimals));
    row.away.hidden = present;
    row.root.classList.toggle("gone", !present);
    row.root.classList.toggle("leading", rank !== null && rank <= PODIUM);
  });
}

function stateOf({ status, standings, rounds, rounds_closed: closed }) {
  if (status === "finished") return "The game is over";
  const here = `${count(standings.filter(({ present }) => present).length)} of ${count(standings.length)} here`;
  if (!closed) return `Waiting to start · ${here}`;
  const round = `Round ${count(closed)}${rounds === null ? "" : ` of ${count(rounds)}`}`;
  return status === "paused" ? `Paused · ${round}` : round;
}

function showState(text, isLost) {
  setText(byId("state"), text);
  byId("state").classList.toggle("lost", isLost);
}

function showRefusal() {
  showState("", false);
  setText(byId("footnote"), "");
  byId("standings").hidden = byId("progress").hidden = true;
  say(byId("notice"), "This link opens no leaderboard. It is incomplete or has been replaced, or its game has been deleted.");
}

byId("unloaded").remove();
followLink("v1/leaderboard", POLL_MS, { show, showRefusal, showOutage: () => showState("Connection lost. Reconnecting…", true) });
