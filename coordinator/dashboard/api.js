// Calls to the coordinator. Paths are relative, so that a proxy may serve it under a prefix.

const TOKEN_KEY = "fogshare-admin-token";
const SILENCE_MS = 30_000;
const FIRST_EVENT_MS = 10_000; // the coordinator sends one at once
// What it usually means when a proxy, and not the coordinator, answers with a status.
const PROXY_FAULTS = {
  404: "It must pass on every path below this page's.",
  413: "It must allow larger bodies (nginx: client_max_body_size).",
  502: "It cannot reach the coordinator.",
  504: "It must wait longer for the coordinator (nginx: proxy_read_timeout).",
};

export const baseUrl = new URL(".", location.href).href.replace(/\/$/, "");
export const gamePath = (id) => `v1/games/${encodeURIComponent(id)}`;

/** A refusal, with its HTTP status, or a call that got no answer, with none. */
export class CallError extends Error {
  constructor({ detail, status, type, next_round: nextRound }) {
    super(detail);
    Object.assign(this, { status, type, nextRound });
  }

  get isTemporary() {
    return !this.status || [408, 429, 502, 503, 504].includes(this.status);
  }
}

const unreachable = () => new CallError({ detail: `The coordinator at ${baseUrl} does not answer.` });

let token = stored((storage) => storage.getItem(TOKEN_KEY)) ?? "";

export const hasToken = () => token !== "";

export function setToken(value) {
  token = value;
  stored((storage) => storage.setItem(TOKEN_KEY, value));
}

export function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null; // storage is switched off, so this lasts until the page is reloaded
  }
}

async function send(path, { headers = {}, bearer = token, ...options } = {}) {
  if (bearer) headers.Authorization = `Bearer ${bearer}`;
  const response = await fetch(path, { headers, cache: "no-store", ...options }).catch(() => {
    throw unreachable();
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => null);
  const { status } = response;
  const detail = problem?.detail ?? `A proxy in front answered ${status}. ${PROXY_FAULTS[status] ?? ""}`;
  throw new CallError({ ...problem, detail: detail.trim(), status });
}

export async function call(path, options = {}) {
  const signal = options.method ? null : AbortSignal.timeout(SILENCE_MS);
  const response = await send(path, { signal, ...options });
  if (response.status === 204) return null;
  return response.json().catch(() => {
    throw unreachable();
  });
}

export function post(path, body, options = {}) {
  const headers = { "Content-Type": "application/json" };
  const signal = AbortSignal.timeout(SILENCE_MS);
  return call(path, { method: "POST", body: JSON.stringify(body), headers, signal, ...options });
}

export async function download(path, name) {
  // A plain link streams to the disk, but cannot carry a token.
  saveAs(token ? await (await send(path)).blob() : path, name);
}

export function saveAs(blobOrPath, name) {
  const href = blobOrPath instanceof Blob ? URL.createObjectURL(blobOrPath) : blobOrPath;
  Object.assign(document.createElement("a"), { href, download: name }).click();
  if (href !== blobOrPath) setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Server-sent events as [name, data], up to `end`. EventSource cannot carry a token either. */
export async function* events(path, signal) {
  const hangUp = new AbortController();
  const heldBack = new CallError({
    detail: "No events arrive. A proxy in front must not buffer them (nginx: proxy_buffering off).",
    status: 408,
  });
  let watchdog = setTimeout(() => hangUp.abort(heldBack), FIRST_EVENT_MS);
  try {
    const response = await send(path, { signal: AbortSignal.any([signal, hangUp.signal]) });
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    for (let rest = ""; ; ) {
      const { value, done } = await reader.read().catch(() => ({ done: true }));
      if (done) throw unreachable();
      clearTimeout(watchdog);
      watchdog = setTimeout(() => hangUp.abort(), SILENCE_MS);
      const blocks = (rest + value).split("\n\n");
      rest = blocks.pop();
      for (const block of blocks) {
        const [, name, data] = /^event: (\w+)\ndata: ([^\n]*)/.exec(block) ?? [];
        if (name === "end") return;
        if (name === "problem") throw new CallError(JSON.parse(data));
        if (name) yield [name, JSON.parse(data)];
      }
    }
  } catch (error) {
    throw hangUp.signal.reason === heldBack ? heldBack : error;
  } finally {
    clearTimeout(watchdog);
    hangUp.abort();
  }
}
