// Keeps data fresh.

import { APIError } from "./api.js";

/** How often live data is asked for, in milliseconds. */
export const live = 2000;

/**
 * Loads a value now and then every interval, until signal ends. With no interval
 * it loads once, but tries again while the node is busy or away. A hidden tab
 * asks for nothing.
 * @template T
 * @param {{signal: AbortSignal, interval?: number, load: (signal: AbortSignal) => Promise<T>,
 *   show: (value: T) => void, fail: (error: Error) => void}} job
 * @returns {() => void} loads at once, and drops an answer that is on its way
 */
export function poll({ signal, interval, load, show, fail }) {
  let timer = 0;
  let attempt = new AbortController();

  /** @returns {Promise<void>} */
  async function run() {
    clearTimeout(timer);
    attempt.abort();
    attempt = new AbortController();
    const current = AbortSignal.any([signal, attempt.signal]);
    if (current.aborted) return;
    const outcome = await load(current).then((value) => ({ value }), (/** @type {Error} */ error) => ({ error }));
    if (current.aborted) return;
    const pause = "error" in outcome ? pauseAfter(outcome.error) || interval : interval;
    if (pause) timer = setTimeout(runWhenSeen, pause);
    if ("error" in outcome) fail(outcome.error);
    else show(outcome.value);
  }

  /** @returns {void} */
  function runWhenSeen() {
    if (document.hidden) document.addEventListener("visibilitychange", run, { once: true, signal });
    else run();
  }

  run();
  return run;
}

/** @type {(error: Error) => number} 0 if asking again would not help */
export function pauseAfter(error) {
  if (!(error instanceof APIError) || (error.status > 0 && error.status < 500)) return 0;
  return 1000 * error.retryAfter || live;
}
