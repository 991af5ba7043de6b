// The ways to fill a game's free seats: by hand, with a client, or with more workers.

import { hasToken } from "./api.js";
import { commandBox, nodeCommand, workersCommand } from "./commands.js";
import { attemptDisabled, el } from "./dom.js";
import { counted, listed } from "./format.js";
import { kindOf } from "./kinds.js";
import { takeSeat } from "./person.js";

const MOST_COMMANDS = 3;
const shownIn = new WeakMap();

// Workers take no seat that is invited or external, or whose strategy is a user's own code.
const isForWorkers = ({ strategy, invited }) => !invited && strategy !== "external" && !strategy.includes(":");

export function showAttach(section, status, setup, alert) {
  const steps = stepsFor(status, setup);
  section.classList.toggle("urgent", steps.length > 0 && status.status === "waiting");
  const key = JSON.stringify(steps);
  if (shownIn.get(section) === key) return;
  shownIn.set(section, key);
  section.hidden = steps.length === 0;
  section.replaceChildren(
    ...steps.flatMap(({ title, advice, command, byHand }) => [
      el(
        "div",
        { className: "heading" },
        el("h2", {}, `${title} `, el("small", {}, advice)),
        ...(byHand ? [seatOffer("Take this seat", setup, alert, (token) => takeSeat(status.id, byHand, token))] : []),
      ),
      ...(command ? [commandBox(command)] : []),
    ]),
  );
  if (setup.needs_join_token) {
    section.append(el("p", { className: "muted" }, "Set FOGSHARE_JOIN_TOKEN before you run a node."));
  }
}

/** A button that joins. It asks for the join token, unless the admin's stands in for that. */
export function seatOffer(text, setup, alert, take) {
  const hidden = !setup.needs_join_token || hasToken();
  const token = el("input", { type: "password", placeholder: "Join token", ariaLabel: "Join token", hidden });
  const button = el("button", { className: "primary" }, text);
  button.onclick = () => attemptDisabled(button, alert, async () => {
    if (!/^[ -~]*$/.test(token.value)) throw new Error("A token is plain ASCII text.");
    await take(token.value.trim() || undefined);
  });
  return el("div", { className: "offer" }, token, button);
}

function stepsFor(game, setup) {
  const [{ id, status, stalled, seats }, kind] = [game, kindOf(game)];
  const free = seats.filter((seat) => seat.free && !seat.open && !seat.invited);
  const own = free.filter((seat) => !isForWorkers(seat));
  const steps = own.slice(0, MOST_COMMANDS).map(({ name, strategy }) => {
    const title = `Seat ${name} is free`;
    const command = (played) => nodeCommand(setup, id, ["--name", name, "--strategy", played], strategy !== "external");
    if (strategy === "external") {
      const advice = kind.byHand ? "play it by hand, or attach a client" : "attach a client";
      return { title, advice, command: command(kind.strategy), byHand: kind.byHand && name };
    }
    const [code, ...settings] = strategy.replace(/\)$/, "").split("(");
    return { title, advice: settings.length ? `add a --param for each of ${settings.join("(")}` : "", command: command(code) };
  });
  if (own.length > MOST_COMMANDS) {
    steps.push({ title: `Also free: ${listed(own.slice(MOST_COMMANDS).map((seat) => seat.name))}`, advice: "change --name" });
  }
  const unmanned = free.length - own.length;
  if (unmanned && (stalled || status !== "waiting")) { // workers take a moment to come to a new game
    steps.unshift({
      title: `${counted(unmanned, "seat")} ${unmanned === 1 ? "has" : "have"} no node`,
      advice: "this adds workers for them",
      command: workersCommand(setup, id, unmanned, seats.filter(isForWorkers).length),
    });
  }
  return steps;
}
