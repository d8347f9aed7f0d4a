// The nodes.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { button } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";
import { age, badge, card, code, muted } from "../ui/widgets.js";

/** @type {Record<ClusterNode["state"], Look>} */
const nodeLooks = {
  up: { tone: "good", label: "Up" },
  silent: { tone: "bad", label: "Silent" },
  stopped: { tone: "idle", label: "Stopped" },
};

/** @returns {Promise<void>} */
async function reload() {
  try {
    /** @type {{node: string, changed?: string[], need_restart?: string[]}} */
    const { node, changed, need_restart } = await api("reload", { method: "POST" });
    toast("good", changed ? `The node ${node} has reloaded ${changed.join(", ")}` : `The tokens and certificates of ${node} are unchanged`);
    if (need_restart) toast("warn", `It needs a restart for the changes in ${need_restart.join(", ")}`);
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
}

/** @type {(status: Status) => HTMLElement} */
export function nodesCard(status) {
  const actions = button("Reload", reload, { class: "small", roles: ["operator"], title: `Have ${status.node} read its tokens and certificates again` });
  return card({ title: "Nodes", note: status.nodes.length, actions },
    h("ul", { class: "items" }, status.nodes.map(({ name, state, version, plan, started }) =>
      h("li", {},
        h("div", {}, h("strong", { title: `Version ${version}` }, name), muted("Revision ", code(plan.revision), " · started ", age(started))),
        badge(nodeLooks[state])))));
}
