// Draining and restoring a PSAP.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted } from "../lib/format.js";
import { refreshStatus } from "../lib/status.js";
import { movesCalls } from "../lib/terms.js";
import { button, field } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { notice } from "../ui/widgets.js";

/** @type {(id: string, options: import("../lib/api.js").Options, done: string) => Promise<void>} */
async function changeDrain(id, options, done) {
  const { warning } = await api(`psaps/${encodeURIComponent(id)}/drain`, options);
  toast(warning ? "warn" : "good", warning ?? done);
  refreshStatus();
}

/** The lengths that a drain can be given, in hours. */
const drainHours = [1, 2, 4, 8, 24];

/** @type {(id: string) => Promise<void>} */
async function askToDrain(id) {
  /** @type {{effects?: string[]}} */
  const { effects = [] } = await api(`psaps/${encodeURIComponent(id)}/drain`).catch((error) => ({ effects: [`it is not known where eCalls would go (${error.message})`] }));
  openDialog(`Drain ${id}?`, [
    effects.map((effect) => notice("bad", `With ${id} drained, ${effect}.`)),
    h("p", {}, "All nodes will try it last. It still gets a call that no other PSAP takes."),
    commentField("Reason", false),
    field("Ends", h("select", { name: "seconds" },
      h("option", { value: "0" }, "When it is restored"),
      drainHours.map((hours) => h("option", { value: String(3600 * hours) }, `In ${counted(hours, "hour")}`)))),
  ], {
    label: effects.length > 0 ? "Drain all the same" : "Drain",
    run: (values) => changeDrain(id, { method: "PUT", body: { reason: values.get("comment"), seconds: Number(values.get("seconds")) } }, `Drained ${id}`),
  });
}

/** @type {(id: string) => void} */
function askToRestore(id) {
  openDialog(`Restore ${id}?`, h("p", {}, "It takes its place in the routes again, and its failed calls and probes no longer count against it."), {
    label: "Restore",
    run: () => changeDrain(id, { method: "DELETE" }, `Restored ${id}`),
  });
}

/** @type {(psap: PSAP, look: string) => Child} */
export function drainButtons({ id, health }, look) {
  const options = { class: look, roles: ["operator"] };
  return [
    movesCalls(health) && button("Restore", () => askToRestore(id), options),
    health.state !== "drained" && button("Drain", () => askToDrain(id), options),
  ];
}
