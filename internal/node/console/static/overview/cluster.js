// The nodes, and what people have lately changed.

import { h } from "../lib/dom.js";
import { age, badge, card, code, muted } from "../ui/widgets.js";

/** @type {Record<ClusterNode["state"], Look>} */
const nodeLooks = {
  up: { tone: "good", label: "Up" },
  silent: { tone: "bad", label: "Silent" },
  stopped: { tone: "idle", label: "Stopped" },
};

/** @type {(status: Status) => HTMLElement} */
export function nodesCard(status) {
  return card({ title: "Nodes", note: status.nodes.length },
    h("ul", { class: "items" }, status.nodes.map(({ name, state, version, plan, started }) =>
      h("li", {},
        h("div", {}, h("strong", { title: `Version ${version}` }, name), muted("Revision ", code(plan.revision), " · started ", age(started))),
        badge(nodeLooks[state])))));
}

/** @type {Record<string, string>} */
const deeds = { publish: "published", rollback: "rolled back to", drain: "drained", restore: "restored", probe: "probed" };

/** @type {(changes: Change[]) => HTMLElement} */
export function changesCard(changes) {
  return card({ title: "Recent changes" },
    h("ul", { class: "items" },
      changes.length === 0 && h("li", {}, muted("Publishing, draining and probes on request are listed here.")),
      changes.map(({ at, by, action, subject, comment, refused }) =>
        h("li", {},
          h("div", {},
            h("span", {}, h("strong", {}, by), refused ? ` was refused a ${action} ` : ` ${deeds[action] ?? action} `, code(subject)),
            comment && muted(comment)),
          muted(age(at))))));
}
