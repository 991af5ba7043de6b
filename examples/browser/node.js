// Joins with fetch, and plays its rounds on a WebSocket. The protocol is in docs/protocol.md.

const form = document.querySelector("form");
const show = (text) => (document.querySelector("[role=status]").textContent = text);

// If asking for more than last time paid more than last time, ask for more from now on.
function learner({ tasks, capacity, seed }) {
  const clip = (x) => Math.min(1, Math.max(0, x));
  let state = (seed % 2147483646) + 1; // Math.random takes no seed, and a run should repeat
  const random = () => {
    state = (state * 16807) % 2147483647;
    return state / 2147483647;
  };
  let centre = tasks.map(() => 0.5);
  let lessons = 0;
  let last;
  return {
    ask() {
      const request = centre.map((x) => clip(x + (random() < 0.5 ? -0.05 : 0.05)));
      const load = request.reduce((sum, x) => sum + x) / (capacity ?? Infinity);
      return request.map((x) => x / Math.max(1, load));
    },
    tell({ request, utility }) {
      last ??= { request, utility };
      const step = 100 / Math.sqrt(++lessons + 25);
      const slope = (m) => (request[m] - last.request[m]) * (utility[m] - last.utility[m]);
      centre = centre.map((x, m) => clip(x + step * slope(m)));
      last = { request, utility };
    },
  };
}

// Every call is safe to repeat, so repeat it until there is an answer to act on.
async function persist(call) {
  for (let failures = 0; ; ) {
    // A page is not told why a call failed, so name both likely causes.
    const detail = `is the coordinator running, with --allow-origin ${location.origin}?`;
    const answer = await call().catch(() => ({ status: 503, detail }));
    const isBusy = [408, 429, 503].includes(answer.status) || answer.type === "urn:fogshare:seat-taken";
    if (answer.status === 202) failures = 0; // the round is still open
    else if (!isBusy || ++failures > 240) return answer;
    show(`Waiting: ${answer.detail}`);
    if (isBusy) await new Promise((resolve) => setTimeout(resolve, 500));
  }
}

// Gives a function that sends a message and gives its answer. It connects when it has to.
function exchanger(game, token) {
  let socket;
  const next = (event) =>
    new Promise((resolve, reject) => {
      socket[`on${event}`] = resolve;
      socket.onclose = reject;
    });
  return async (message) => {
    if (socket?.readyState !== WebSocket.OPEN) {
      // A page can set no header on a WebSocket, and a token in a URL would end up in logs.
      socket = new WebSocket(`${game.replace("http", "ws")}/play`, ["fogshare.v1", `fogshare.token.${token}`]);
      const opened = await next("open").catch(() => null);
      // Nor is a page told why a handshake failed, but HTTP will say.
      if (!opened) return post(`${game}/rounds/${message.round}`, token, { request: message.request });
    }
    socket.send(JSON.stringify(message));
    return JSON.parse((await next("message")).data);
  };
}

async function post(url, token, body, more = {}) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}`, ...more };
  const signal = AbortSignal.timeout(30_000); // the coordinator answers within 20 s
  return (await fetch(url, { method: "POST", headers, body: JSON.stringify(body), signal })).json();
}

async function play({ url, game: id, seat, token }) {
  const game = `${url.replace(/\/+$/, "")}/v1/games/${encodeURIComponent(id)}`;
  const key = { "Idempotency-Key": crypto.getRandomValues(new Uint32Array(8)).join("-") };
  const ticket = await persist(() => post(`${game}/nodes`, token, { name: seat }, key));
  if (!ticket.token) throw Error(ticket.detail);
  // Leave when the tab closes, so that nobody waits for this seat.
  const headers = { Authorization: `Bearer ${ticket.token}` };
  window.onpagehide = () => fetch(`${game}/seat`, { method: "DELETE", headers, keepalive: true }).catch(() => {});

  const [node, exchange] = [learner(ticket), exchanger(game, ticket.token)];
  for (let round = ticket.round; round !== null; ) {
    const request = node.ask();
    const answer = await persist(() => exchange({ round, request }));
    if (!("next_round" in answer)) throw Error(answer.detail); // a missed round has one too
    const feedback = answer.late ?? { request, utility: answer.utility };
    if (feedback.utility) node.tell(feedback);
    show(`Round ${round}: ${request.map((x) => x.toFixed(2)).join(" ")}`);
    round = answer.next_round;
  }
  window.onpagehide = null;
}

form.onsubmit = async (event) => {
  event.preventDefault();
  form.inert = true;
  await play(Object.fromEntries(new FormData(form))).then(
    () => show("The game is over."),
    (error) => show(`Error: ${error.message}`),
  );
  form.inert = false;
};
