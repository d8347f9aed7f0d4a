// The node's status, which all pages share. It is never shed, so it also tells
// whether the node is there.

import { api } from "./api.js";
import { setNodeTime } from "./format.js";
import { live, poll } from "./poll.js";
import { needsSignIn, sessionChanges } from "./session.js";
import { Topic } from "./topic.js";

/** @type {{status: Status | null, away: boolean}} while away, status is the last one heard */
export const node = { status: null, away: false };

export const statusChanges = new Topic();

/** How long a node may take to answer before it counts as away, in milliseconds. */
const patience = 10_000;

let reload = () => {};

/** @returns {void} */
export const refreshStatus = () => reload();

/** @returns {void} */
export function watchStatus() {
  reload = poll({
    signal: new AbortController().signal,
    interval: live,
    load: async (signal) => (needsSignIn() ? null : api("status", { signal: AbortSignal.any([signal, AbortSignal.timeout(patience)]) })),
    show(/** @type {Status | null} */ status) {
      if (status) setNodeTime(status.time);
      Object.assign(node, { status, away: false });
      statusChanges.tell();
    },
    fail() {
      node.away = true;
      statusChanges.tell();
    },
  });
  sessionChanges.listen(reload);
}
