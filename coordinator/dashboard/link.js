// A page that a link opens. Its token follows the #, which a browser never sends and no log holds.

import { CallError, call } from "./api.js";
import { sleep } from "./timing.js";

export const linkToken = location.hash.slice(1);

/** Shows the answer at `path` again and again, through any outage, until the token is refused. */
export async function followLink(path, pollMs, { show, showOutage, showRefusal }) {
  addEventListener("hashchange", () => location.reload());
  while (/^[\w-]+$/.test(linkToken)) {
    try {
      show(await call(path, { bearer: linkToken }));
    } catch (error) {
      if (!(error instanceof CallError)) throw error;
      if (error.type === "urn:fogshare:unauthorized") break;
      showOutage(error);
    }
    await sleep(pollMs);
  }
  showRefusal();
}
