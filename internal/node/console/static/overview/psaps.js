// The PSAPs' health, and draining.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted, listed } from "../lib/format.js";
import { link } from "../lib/place.js";
import { may } from "../lib/session.js";
import { refreshStatus } from "../lib/status.js";
import { healthLooks, movesCalls } from "../lib/terms.js";
import { button, field, matches, searchBox } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { badge, card, empty, notice, shortened, table } from "../ui/widgets.js";

const mostRows = 40;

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

/** @type {(psap: PSAP) => Child} */
function controls({ id, health }) {
  return [
    movesCalls(health) && button("Restore", () => askToRestore(id), { class: "small quiet" }),
    health.state !== "drained" && button("Drain", () => askToDrain(id), { class: "small quiet" }),
  ];
}

/** @type {(psap: PSAP) => number} */
const rank = (psap) => Object.keys(healthLooks).indexOf(psap.health.state);

/** @type {(status: Status, query: string, search: (text: string) => void) => HTMLElement} */
export function psapsCard(status, query, search) {
  const found = status.psaps.filter((psap) => matches([psap.id, ...psap.regions].join(" "), query)).sort((a, b) => rank(a) - rank(b));
  /** @type {import("../ui/widgets.js").Column<PSAP>[]} */
  const columns = [
    { title: "PSAP", cell: ({ id, uri }) => h("a", { class: "name", href: link("probes", { psap: id }), title: uri }, id) },
    { title: "Health", cell: ({ health }) => badge(healthLooks[health.state]) },
    { title: "Serves", cell: ({ regions }) => listed(regions.map((name) => (name === "*" ? "everywhere" : name))) },
    { title: "Takes the MSD", class: "optional", cell: ({ modem, ng_ecall }) => [modem !== "none" && `in-band (${modem})`, ng_ecall && "NG"].filter(Boolean).join(", ") },
  ];
  if (may("operator")) columns.push({ title: "", class: "end", cell: controls });
  return card({ title: "PSAPs", note: status.psaps.length, actions: searchBox("Find a PSAP", query, search) },
    found.length > 0 ? table(columns, found.slice(0, mostRows), ({ id }) => id) : empty("search", "No PSAP matches"),
    shortened(mostRows, found.length));
}
