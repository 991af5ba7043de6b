// A worker for a stream. It needs Node 18. The protocol is in docs/protocol.md.
const { FOGSHARE_URL = "http://127.0.0.1:8000", FOGSHARE_GAME, FOGSHARE_NAME, FOGSHARE_JOIN_TOKEN } = process.env;
const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

// Your own work goes here. A scenario's generated `sleep` jobs say how long they should take.
const run = async (job) => (job.workload === "sleep" ? sleep(job.input.seconds) : { echo: job.input });

async function post(path, token, body) { // every call is safe to repeat
  const request = { method: "POST", headers: { Authorization: `Bearer ${token ?? ""}` }, body: JSON.stringify(body) };
  for (; ; await sleep(0.5)) {
    const answer = await fetch(`${FOGSHARE_URL}/v1/games/${FOGSHARE_GAME}${path}`, request).then((reply) => reply.json()).catch(() => null);
    if (answer?.type === "urn:fogshare:game-over") process.exit(0);
    if (answer && !answer.type) return answer;
    if (answer && ![408, 429, 503].includes(answer.status)) throw new Error(answer.detail);
  }
}

post("/nodes", FOGSHARE_JOIN_TOKEN, { name: FOGSHARE_NAME }).then(async ({ token, lease }) => {
  setInterval(() => post("/work", token, { want: 0 }), (1000 * lease) / 4); // alive, also in a long job
  for (let results = []; ; ) {
    const { jobs } = await post("/work", token, { results, want: 1 });
    results = await Promise.all(jobs.map((job) => run(job).then((output = null) => ({ id: job.id, output }), (error) => ({ id: job.id, error: `${error}` }))));
  }
});
