// Calls as rows.

import { h } from "../lib/dom.js";
import { cellName, clock, fullTime } from "../lib/format.js";
import { link } from "../lib/place.js";
import { classNames, echoNames, echoOf, outcomeLook, psapOf } from "../lib/terms.js";
import { badge, code, table } from "../ui/widgets.js";

/** @type {import("../ui/widgets.js").Column<Decision>[]} */
const columns = [
  { title: "Time", class: "detail", cell: (d) => h("a", { class: "row-link", href: link(`calls/${d.decision_id}`), title: fullTime(d.timestamp) }, clock(d.timestamp)) },
  { title: "Class", class: "lead", cell: ({ call }) => [h("strong", {}, classNames[call.class]), call.msd && h("span", { class: "tag", title: "The MSD came in the signalling" }, "MSD")] },
  { title: "Outcome", cell: (d) => badge(outcomeLook(d)) },
  { title: "PSAP", class: "detail", cell: psapOf },
  { title: "Region", class: "detail", cell: (d) => d.region },
];

/** @type {import("../ui/widgets.js").Column<Decision>[]} */
const furtherColumns = [
  { title: "Cell", class: "optional", cell: (d) => code(cellName(d.call.cell)) },
  { title: "Echo canceller", class: "optional", cell: (d) => echoNames[echoOf(d) ?? ""] },
];

/** @type {(calls: Decision[], options?: {brief?: boolean}) => HTMLElement} */
export function callsTable(calls, { brief } = {}) {
  return table(brief ? columns : [...columns, ...furtherColumns], calls, (d) => d.decision_id);
}
