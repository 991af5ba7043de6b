// The page that an invitation opens: one seat, to play by hand or with a program. It makes no operator's call.

import { commandBox } from "./commands.js";
import { attemptDisabled, byId, fromTemplate, say, setBadge, setText } from "./dom.js";
import { followLink, linkToken } from "./link.js";
import { leaveSeat, ownSeat, seatEvents, takeSeat } from "./person.js";
import { SeatPanel } from "./sliders.js";

const POLL_MS = 2000;

const parts = fromTemplate("invited");
let invited = null;

function show(news) {
  if (!invited) begin(news);
  invited = news;
  say(byId("trouble"), null);
  setBadge(parts.status, news.status);
  setText(parts.about, aboutLine(news));
  showOffers();
}

function begin({ game, name }) {
  const link = `${location.origin}${location.pathname}#${linkToken}`;
  document.title = `${name} · fogshare`;
  setText(parts.name, name);
  parts.program.append(
    commandBox({ plain: `fogshare node --invitation "${link}"` }),
    commandBox({ plain: `fogshare.Client(invitation="${link}")` }),
  );
  if (ownSeat(game)?.ticket.name !== name) leaveSeat(); // this tab has played another
  new SeatPanel(game, parts.ownSeat, parts.error);
  seatEvents.addEventListener("change", showOffers);
  // Opening the link takes nothing, since its reader's own program may be in the seat.
  parts.take.onclick = () => attemptDisabled(parts.take, parts.error, () => takeSeat(game, name, linkToken, true));
  parts.body.hidden = false;
}

function showOffers() {
  const { game, free, next_round: next, runs_jobs: runsJobs } = invited;
  parts.program.hidden = next === null || Boolean(ownSeat(game));
  parts.byHand.hidden = parts.program.hidden || runsJobs;
  parts.inUse.hidden = free;
}

function aboutLine({ status, next_round: next, round_timeout: timeout, runs_jobs: runsJobs }) {
  if (next === null) return status === "finished" ? "The game is over." : "This seat has played its last round.";
  const state = `The game is ${status === "waiting" ? "waiting for its players" : status}.`;
  const limit = timeout === null ? "" : ` A round closes at most ${timeout} s after its first request.`;
  return state + limit + (runsJobs ? " This game deals out jobs, so it needs a program." : "");
}

function showRefusal() {
  say(byId("trouble"), null);
  parts.body.hidden = true;
  say(parts.error, "This invitation opens no seat. It is incomplete or has been replaced, or its game has been deleted. Ask for a new one.");
}

byId("unloaded").remove();
document.querySelector(".brand").removeAttribute("href"); // the dashboard is the operator's
document.body.append(parts.root);
followLink("v1/invitation", POLL_MS, { show, showRefusal, showOutage: (error) => say(byId("trouble"), `${error.message} Trying again…`) });
