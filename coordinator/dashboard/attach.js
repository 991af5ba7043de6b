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

function stepsFor({ id, seats, jobs }) {
  const node = `fogshare node --url ${shellWord(baseUrl)} --game ${shellWord(id)}`;
  const free = seats.filter((seat) => seat.free);
  // Workers take neither an external seat nor one whose strategy is a user's own code.
  const own = free.filter(({ strategy }) => strategy === "external" || strategy.includes(":"));
  const steps = own.slice(0, MOST_COMMANDS).map(({ name, strategy }) => {
    const [code, ...settings] = strategy.replace(/\)$/, "").split("(");
    const [played, advice] = strategy === "external"
      ? [jobs ? "budget" : "bgam", "attach a client; for your own strategy, use --strategy my.py:Mine"]
      : [code, settings.length ? `add a --param for each of ${settings.join("(")}` : ""];
    return [`Seat ${name} is free`, advice, `${node} --name ${shellWord(name)} --strategy ${shellWord(played)}`];
  });
  if (own.length > MOST_COMMANDS) {
    steps.push([`Also free: ${listed(own.slice(MOST_COMMANDS).map((seat) => seat.name))}`, "change --name"]);
  }
  const unmanned = free.length - own.length;
  if (unmanned) {
    steps.push([
      `${counted(unmanned, "seat")} ${unmanned === 1 ? "has" : "have"} no node`,
      "start workers, or play them all from one process",
      `${node} --seats ${unmanned}`,
    ]);
  }
  return steps;
}
