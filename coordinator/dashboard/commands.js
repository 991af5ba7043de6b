// Commands to copy. Each has a `plain` form, and under Compose one that needs only `docker`.

import { baseUrl, gamePath, hasToken } from "./api.js";
import { el, fromTemplate } from "./dom.js";
import { shellWord } from "./format.js";

const USUAL_WORKERS = 5; // as in compose.yaml: to ask for fewer would stop some
const MOST_WORKERS = 20;

const words = (...parts) => parts.map((part) => shellWord(String(part))).join(" ");
const inCompose = ({ compose_command: compose }, rest) => compose && `${compose} ${rest}`;

/** `hasOwnCode` gives the container the current folder, where a strategy's file is. */
export function nodeCommand(setup, game, options, hasOwnCode = false) {
  const given = words("--game", game, ...options);
  const folder = hasOwnCode ? '--volume "$PWD:/data:ro" ' : "";
  return {
    plain: `fogshare node --url ${shellWord(baseUrl)} ${given}`,
    docker: inCompose(setup, `run --rm --no-deps ${folder}node node ${given}`),
  };
}

/** A worker takes one seat in a game, so it needs as many as it has seats for them. */
export function workersCommand(setup, game, free, needed) {
  const inOneProcess = nodeCommand(setup, game, ["--seats", free]);
  if (needed > MOST_WORKERS) return inOneProcess;
  const scale = `up --detach --no-deps --no-recreate --scale node=${Math.max(needed, USUAL_WORKERS)} node`;
  return { ...inOneProcess, docker: inCompose(setup, scale) };
}

/** For an open game. Only the cluster's own stack has the user's handler in its service. */
export function addNodeCommand(setup, game, nodesThere) {
  const oneNode = nodeCommand(setup, game, ["--handler", "work.py:run"], true);
  if (!setup.compose_command?.includes("compose.cluster.yaml")) return oneNode;
  return { ...oneNode, docker: inCompose(setup, `up --detach --no-deps --no-recreate --scale node=${nodesThere + 1} node`) };
}

export function reportCommand(setup, game) {
  const inside = `fogshare report ${words("--game", game)} --out /tmp/report.html >&2 && cat /tmp/report.html`;
  return {
    plain: `fogshare report ${words("--url", baseUrl, "--game", game)}`,
    docker: inCompose(setup, `exec -T coordinator sh -c ${shellWord(inside)} > ${shellWord(`${game}.html`)}`),
  };
}

export function submitCommand(setup, game, task) {
  const [id, name] = [game, task].map((text) => JSON.stringify(text));
  const script = `import fogshare; print(fogshare.Jobs(game=${id}).submit(${name}, 1).result())`;
  const token = hasToken() ? '-H "Authorization: Bearer $FOGSHARE_ADMIN_TOKEN" ' : "";
  return {
    plain: `curl ${token}${words(`${baseUrl}/${gamePath(game)}/jobs`, "-d", JSON.stringify({ task, input: 1 }))}`,
    docker: inCompose(setup, `exec -T coordinator python -c ${shellWord(script)}`),
  };
}

export function commandBox(command) {
  const { root, text, way, copy } = fromTemplate("command");
  way.hidden = !command.docker;
  way.value = command.docker ? "docker" : "plain";
  way.onchange = () => (text.textContent = command[way.value]);
  way.onchange();
  copyOnPress(copy, "Copy", () => text.textContent);
  return root;
}

export function copyOnPress(button, label, textOf) {
  button.onclick = async () => {
    try {
      await navigator.clipboard.writeText(textOf());
    } catch { // plain HTTP has no clipboard interface
      const source = el("code", {}, textOf());
      button.after(source);
      getSelection().selectAllChildren(source);
      document.execCommand("copy");
      source.remove();
    }
    button.textContent = "Copied";
    setTimeout(() => (button.textContent = label), 1500);
  };
}
