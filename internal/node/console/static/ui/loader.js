// Shows data that has yet to come.

import { h, patch } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { pauseAfter, poll } from "../lib/poll.js";
import { empty } from "./widgets.js";

/**
 * Polls for a value. Until the first comes, slot says so, or why not. After
 * that the last one stays while the node is busy or away, which the shell tells.
 * @type {<T>(slot: HTMLElement, job: {signal: AbortSignal, interval?: number,
 *   load: (signal: AbortSignal) => Promise<T>, show: (value: T) => void}) => () => void}
 */
export function loadInto(slot, job) {
  let shown = false;
  patch(slot, h("p", { class: "loading", "data-key": "loading" }, "Loading…"));
  return poll({
    ...job,
    show(value) {
      shown = true;
      job.show(value);
    },
    fail(error) {
      if (!pauseAfter(error)) patch(slot, empty("warn", "This cannot be shown", sentence(error.message)));
      else if (!shown) patch(slot, empty("idle", "Waiting for the node", sentence(error.message), " This page keeps trying."));
    },
  });
}
