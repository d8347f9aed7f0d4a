// Probing a route on request.

import { api } from "../lib/api.js";
import { link, routeLink } from "../lib/place.js";
import { refreshStatus } from "../lib/status.js";
import { probeLook } from "../lib/terms.js";
import { Topic } from "../lib/topic.js";
import { button } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";

/** @type {Set<string>} the routes being probed, by their addresses */
const running = new Set();

export const runChanges = new Topic();

/**
 * Opens the result, unless the operator has gone elsewhere meanwhile.
 * @type {(route: RouteID) => Promise<void>}
 */
async function run(route) {
  const from = location.hash;
  running.add(routeLink(route));
  runChanges.tell();
  try {
    /** @type {ProbeRecord} */
    const probe = await api("probes", { body: { psap: route.psap, class: route.class, kind: route.kind } });
    if (location.hash === from) location.assign(link(`probes/${probe.id}`));
    else toast(probeLook(probe).tone, `The probe of ${route.psap}: ${probe.meaning}`);
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
  running.delete(routeLink(route));
  runChanges.tell();
  refreshStatus();
}

/** @type {(route: RouteID, look?: string) => HTMLButtonElement} */
export function runButton(route, look = "primary") {
  const busy = running.has(routeLink(route));
  return button(busy ? "Calling…" : "Probe now", () => run(route), { icon: "calls", class: look, roles: ["operator"], disabled: busy });
}
