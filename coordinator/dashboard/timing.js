// Waiting, and spacing out work that is asked for often.

export const RETRY_MS = 1000;

/** Resolves after a while, or as soon as a signal aborts. */
export function sleep(milliseconds, signal) {
  return new Promise((resolve) => {
    const wake = () => {
      clearTimeout(timer);
      signal?.removeEventListener("abort", wake);
      resolve();
    };
    const timer = setTimeout(wake, milliseconds);
    signal?.addEventListener("abort", wake);
  });
}

/** Returns a function that asks for `work`, which returns how long to rest afterwards.
 *  Any number of calls during the work or the rest lead to one more run. `atOnce` cuts the rest short. */
export function throttled(work, closed) {
  let isWanted = false;
  let resting = null;
  return async (atOnce) => {
    isWanted = true;
    if (atOnce) resting?.abort();
    if (resting) return;
    while (isWanted && !closed.aborted) {
      isWanted = false;
      resting = new AbortController();
      const rest = await work().catch(reportError);
      if (!resting.signal.aborted) await sleep(rest, resting.signal);
    }
    resting = null;
  };
}
