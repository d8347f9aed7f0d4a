// What people have lately changed, and what has happened to the PSAPs' health.

import { h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { plainCause, plainName } from "../lib/terms.js";
import { age, card, code, mark, muted, psapName } from "../ui/widgets.js";

/** @type {Record<string, [did: string, toDo: string]>} */
const deeds = {
  publish: ["published", "publish"],
  rollback: ["rolled back to", "roll back to"],
  drain: ["drained", "drain"],
  restore: ["restored", "restore"],
  probe: ["probed", "probe"],
  welfare: ["read the welfare list,", "read the welfare list,"],
  gateway: ["commanded the gateway", "command the gateway"],
  folder: ["loaded its folder's plan", "load its folder's plan"],
  propose: ["proposed", "propose"],
  approve: ["approved", "approve"],
  withdraw: ["withdrew", "withdraw"],
  lapse: ["dropped the overtaken", "drop"],
  switch: ["switched to", "switch to"],
  reload: ["reloaded", "reload"],
};

/** @type {Record<string, Look>} */
const healthEvents = {
  down: { tone: "bad", label: "went down" },
  "no-msd": { tone: "bad", label: "stopped confirming the MSD" },
  up: { tone: "good", label: "recovered" },
  "on-trial": { tone: "idle", label: "has its place back, on trial" },
  "drain-ended": { tone: "idle", label: "reached the end of its drain" },
  "probes-fail": { tone: "bad", label: "began to fail its probes" },
  "probes-pass": { tone: "good", label: "passes its probes again" },
};

/** @type {(change: Change) => Child} */
function headline({ by, action, subject = "", refused }) {
  if (healthEvents[action]) return [psapName(subject), ` ${healthEvents[action].label}`];
  const [did, toDo] = deeds[action] ?? [plainName(action).toLowerCase(), plainName(action).toLowerCase()];
  const what = action === "drain" || action === "restore" ? psapName(subject) : code(subject);
  return [h("strong", {}, by || "Someone with no token"), refused ? ` could not ${toDo} ` : ` ${did} `, what];
}

/** @type {(change: Change) => HTMLElement} */
function changeItem(change) {
  const { at, action, comment, refused } = change;
  const look = healthEvents[action] ?? (refused ? { tone: "warn", label: "Refused" } : { tone: "info", label: "A change" });
  const detail = refused ? sentence(refused) : healthEvents[action] && comment ? sentence(plainCause(comment)) : comment;
  return h("li", {}, mark(look), h("div", {}, h("span", {}, headline(change)), detail && muted(detail)), muted(age(at)));
}

/** @type {(changes: Change[]) => HTMLElement} */
export function changesCard(changes) {
  return card({ title: "Recent changes" },
    h("ul", { class: "items" },
      changes.length === 0 && h("li", {}, muted("Changes of health, drains and published plans are listed here.")),
      changes.map(changeItem)));
}
