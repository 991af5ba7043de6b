// A worker for a stream. It needs Node 18. The protocol is in docs/protocol.md.
const { FOGSHARE_URL = "http://127.0.0.1:8000", FOGSHARE_GAME, FOGSHARE_NAME, FOGSHARE_JOIN_TOKEN } = process.env;
const sleep = (seconds) => new Promise((wake) => setTimeout(wake, 1000 * seconds));

// Your own work goes here. A scenario's generated `sleep` jobs say how long they should take.
async function run({ workload, input }) {
  if (workload === "sleep") return sleep(input.seconds);
  return input instanceof Uint8Array ? input.reverse() : { echo: input };
}

async function call(path, token, body) { // every call is safe to repeat
  const sent = body && { method: "POST", body: body instanceof Uint8Array ? body : JSON.stringify(body) };
  const request = { headers: { Authorization: `Bearer ${token ?? ""}` }, ...sent };
  const read = async (reply) => (reply.status === 204 ? {} : reply.ok && !body ? new Uint8Array(await reply.arrayBuffer()) : reply.json());
  for (; ; await sleep(0.5)) {
    const answer = await fetch(`${FOGSHARE_URL}/v1/games/${FOGSHARE_GAME}${path}`, request).then(read).catch(() => null);
    if (answer?.type === "urn:fogshare:game-over") process.exit(0);
    if (answer && !answer.type) return answer;
    if (answer && ![408, 429, 503].includes(answer.status)) throw new Error(answer.detail);
  }
}

async function resultsOf(job, token) { // bytes have calls of their own, and such an output is the job's result
  const input = "input_bytes" in job ? await call(`/work/${job.id}/input`, token) : job.input;
  const output = (await run({ ...job, input })) ?? null;
  return output instanceof Uint8Array ? call(`/work/${job.id}/output`, token, output).then(() => []) : [{ id: job.id, output }];
}

call("/nodes", FOGSHARE_JOIN_TOKEN, { name: FOGSHARE_NAME }).then(async ({ token, lease }) => {
  setInterval(() => call("/work", token, { want: 0 }), (1000 * lease) / 4); // alive, also in a long job
  for (let results = []; ; ) {
    const { jobs } = await call("/work", token, { results, want: 1 });
    results = jobs.length ? await resultsOf(jobs[0], token).catch((error) => [{ id: jobs[0].id, error: `${error}` }]) : [];
  }
});
