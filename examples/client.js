// A fog node that learns, and runs jobs. It needs Node 18 or later, and nothing else.
// Try it: node examples/client.js (the protocol is in docs/protocol.md)

const { env } = process;
const url = (env.FOGSHARE_URL || "http://127.0.0.1:8000").replace(/\/+$/, "");
const game = `${url}/v1/games/${env.FOGSHARE_GAME || "demo"}`;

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

// Your own work goes here: in a jobs game, it is called for each job that a producer submits.
async function handle(task, input) {
  return { task, input };
}

const sleep = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
const now = () => performance.now() / 1000;

async function run({ id, task, input, workload }) {
  const began = now();
  try {
    if (workload && workload !== "sleep") throw Error(`this client has no workload ${workload}`);
    const output = await (workload ? sleep(input.seconds) : handle(task, input));
    return { id, output: output ?? null, seconds: now() - began };
  } catch (error) {
    return { id, error: String(error), seconds: now() - began };
  }
}

// Results count only if they arrive by the deadline, so report as you go, and stop in good time.
async function work({ round, jobs, deadline }, token) {
  const report = (results, done) => post(`/rounds/${round}/results`, token, { results, done });
  const [end, results] = [now() + 0.9 * deadline, []];
  let reported = now();
  for (const job of jobs) {
    if (now() > end) break; // the rest are handed back
    results.push(await run(job));
    if (now() - reported > 0.05 || results.length === 1000) {
      await report(results.splice(0), false);
      reported = now();
    }
  }
  return report(results, true);
}

// Every call is safe to repeat, so repeat it until there is an answer to act on.
async function post(path, token, body, more = {}) {
  const headers = { "Content-Type": "application/json", Authorization: `Bearer ${token}`, ...more };
  for (let failures = 0; ; ) {
    try {
      const response = await fetch(game + path, {
        method: "POST",
        headers,
        body: JSON.stringify(body),
        signal: AbortSignal.timeout(30_000), // the coordinator answers within 20 s
      });
      const answer = await response.json();
      if (response.status === 202) failures = 0; // the round is still open
      else if ([408, 429, 502, 503, 504].includes(response.status)) throw Error(answer.detail);
      else if (answer.type === "urn:fogshare:seat-taken") throw Error(answer.detail);
      else return answer;
    } catch (error) {
      if (++failures > 240) throw error;
      if (failures === 1) console.error(`waiting for ${url}: ${(error.cause ?? error).message}`);
      await sleep(0.5);
    }
  }
}

async function main() {
  const key = { "Idempotency-Key": (await import("node:crypto")).randomUUID() };
  const name = env.FOGSHARE_NAME || "guest";
  const ticket = await post("/nodes", env.FOGSHARE_JOIN_TOKEN ?? "", { name }, key);
  if (!ticket.token) throw Error(ticket.detail);

  process.once("SIGINT", () => {
    process.exitCode = 130; // leave first, so that nobody waits for this seat
    const headers = { Authorization: `Bearer ${ticket.token}` };
    fetch(`${game}/seat`, { method: "DELETE", headers }).finally(() => process.exit());
  });

  const node = learner(ticket);
  for (let round = ticket.round; round !== null; ) {
    const request = node.ask();
    let answer = await post(`/rounds/${round}`, ticket.token, { request });
    if (answer.jobs) answer = await work(answer, ticket.token);
    if (!("next_round" in answer)) throw Error(answer.detail); // a missed round has one too
    const feedback = answer.late ?? { request, utility: answer.utility };
    if (feedback.utility) node.tell(feedback);
    if (round % 100 === 0) console.log(`round ${round}:`, ...request.map((x) => x.toFixed(2)));
    round = answer.next_round;
  }
}

main().catch((error) => {
  if (process.exitCode) return; // leaving has ended the token
  console.error(`error: ${error.message}`);
  process.exit(1);
});
