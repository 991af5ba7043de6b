// The commands that fill a game's free seats.

import { baseUrl } from "./api.js";
import { commandBox, el } from "./dom.js";
import { counted, listed, shellWord } from "./format.js";

const MOST_COMMANDS = 3;
const shownIn = new WeakMap();

export function showAttach(section, status, setup) {
  const steps = stepsFor(status);
  const key = JSON.stringify(steps);
  if (shownIn.get(section) === key) return;
  shownIn.set(section, key);
  section.hidden = steps.length === 0;
  section.replaceChildren(
    ...steps.flatMap(([title, advice, command]) => [
      el("h2", {}, `${title} `, el("small", {}, advice)),
      ...(command ? [commandBox(command)] : []),
    ]),
  );
  if (setup.needs_join_token) {
    section.append(el("p", { className: "muted" }, "Set FOGSHARE_JOIN_TOKEN before you run a node."));
  }
}

function stepsFor({ id, seats }) {
  const node = `fogshare node --url ${shellWord(baseUrl)} --game ${shellWord(id)}`;
  const free = seats.filter((seat) => seat.free);
  const external = free.filter((seat) => seat.strategy === "external").map((seat) => seat.name);
  const steps = external.slice(0, MOST_COMMANDS).map((name) => [
    `Seat ${name} is free`,
    "attach a client; for your own strategy, use --strategy my.py:Mine",
    `${node} --name ${shellWord(name)} --strategy bgam`,
  ]);
  if (external.length > MOST_COMMANDS) {
    steps.push([`Also free: ${listed(external.slice(MOST_COMMANDS))}`, "change --name"]);
  }
  const unmanned = free.length - external.length;
  if (unmanned) {
    steps.push([
      `${counted(unmanned, "seat")} ${unmanned === 1 ? "has" : "have"} no node`,
      "start workers, or play them all from one process",
      `${node} --seats ${unmanned}`,
    ]);
  }
  return steps;
}
