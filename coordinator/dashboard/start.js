// The dialog that starts a game.

import { call } from "./api.js";
import { attemptDisabled, byId, el, say } from "./dom.js";

export function prepareStart(presets) {
  const [dialog, preset, submit] = ["start", "preset", "start-submit"].map(byId);
  preset.replaceChildren(
    ...presets.map((name) => el("option", { value: name }, name)),
    el("option", { value: "" }, "Paste your own…"),
  );
  preset.onchange = () => {
    byId("overrides").hidden = !preset.value;
    byId("pasted").hidden = Boolean(preset.value);
    for (const input of byId("overrides").querySelectorAll("input")) input.disabled = !preset.value;
    say(byId("start-error"), null);
  };
  byId("new-game").onclick = byId("first-game").onclick = () => {
    preset.onchange();
    dialog.showModal();
  };
  byId("start-cancel").onclick = () => dialog.close();
  byId("start-form").onsubmit = (event) => {
    event.preventDefault();
    const body = preset.value ? presetScenario(preset.value) : byId("scenario").value;
    const headers = { "Content-Type": `application/${formatOf(body)}` };
    attemptDisabled(submit, byId("start-error"), async () => {
      const { id } = await call("v1/games", { method: "POST", headers, body });
      location.hash = `game=${id}`;
      dialog.close();
    });
  };
}

function presetScenario(preset) {
  const given = (id, parse) => (byId(id).value.trim() ? parse(byId(id).value) : undefined);
  const overrides = { rounds: given("rounds", Number), seed: given("seed", Number) };
  return JSON.stringify({ preset, ...overrides, strategy: given("strategy", String) });
}

/** Guesses a scenario's format from its first line that is not blank or a comment. */
function formatOf(text) {
  if (/^\s*\{\s*"/.test(text)) return "json";
  const first = text.split("\n").find((line) => /^\s*[^\s#]/.test(line)) ?? "";
  return /^\s*(\[\[?[\w. ]+\]|["'$\w.-]+\s*=)/.test(first) ? "toml" : "yaml";
}
