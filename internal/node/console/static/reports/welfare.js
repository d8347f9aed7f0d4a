// The callers whose emergency call failed, and who did not get through afterwards.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, clock, counted, number } from "../lib/format.js";
import { link, withQuery } from "../lib/place.js";
import { may } from "../lib/session.js";
import { classNames, regionName } from "../lib/terms.js";
import { button, exportButton, select } from "../ui/controls.js";
import { loadInto } from "../ui/loader.js";
import { badge, below, card, code, empty, muted, notice, pageHead, table } from "../ui/widgets.js";

const mostRows = 500;

/** @type {import("../ui/controls.js").Choices} in hours */
const spans = [["", "All that are kept"], ["1", "Last hour"], ["6", "Last 6 hours"], ["24", "Last 24 hours"]];

/** @type {(row: Unreached) => string} */
const identity = ({ caller }) => caller?.number ?? caller?.imsi ?? caller?.imei ?? "";

/** @type {import("../ui/widgets.js").Column<Unreached>[]} */
const columns = [
  { title: "Caller", class: "lead", cell: (row) => h("strong", {}, identity(row) || "Unknown") },
  { title: "Last failure", class: "detail", cell: ({ at, decision_id }) => h("a", { href: link(`calls/${decision_id}`) }, clock(at)) },
  { title: "Outcome", cell: ({ fate, status }) => badge(fate === "failed" ? { tone: "bad", label: `Failed with ${status}` } : { tone: "warn", label: "Gave up waiting" }) },
  { title: "Failures", class: "end detail", cell: ({ failures }) => number(failures) },
  { title: "Class", class: "optional", cell: (row) => classNames[row.class] },
  { title: "Region", class: "detail", cell: ({ region }) => regionName(region) },
  { title: "Cell", class: "detail", cell: ({ cell }) => code(cellName(cell)) },
  { title: "Call-ID", class: "wrap detail", cell: ({ call_id }) => code(call_id) },
];

/** @type {(list: WelfareList) => import("../lib/files.js").Rows} */
function exported({ callers }) {
  return [
    ["at", "number", "imsi", "imei", "failures", "fate", "status", "class", "region", "cell", "call_id"],
    ...callers.map((row) =>
      [row.at, row.caller?.number, row.caller?.imsi, row.caller?.imei, row.failures, row.fate, row.status, row.class, row.region, cellName(row.cell), row.call_id]),
  ];
}

/** @type {(list: WelfareList) => Child} */
function content(list) {
  const { callers, masked, warnings } = list;
  return [
    warnings.map((warning) => notice("warn", "This list is incomplete", warning)),
    masked && callers.length > 0 && notice("info", "Identities are masked, as in the decision log", "Find each caller in the core's records by time and Call-ID."),
    card({ title: "Callers", note: counted(callers.length, "caller"), actions: callers.length > 0 && exportButton("welfare.csv", () => exported(list)) },
      callers.length > 0
        ? table(columns, callers.slice(0, mostRows), (row) => row.decision_id)
        : empty("good", "No caller is known to have failed to get through", "Only calls through the proxy can be seen to fail."),
      callers.length > mostRows && h("footer", {}, muted(`The latest ${mostRows} are shown. The CSV has all.`))),
  ];
}

/** @type {(view: View) => HTMLElement} */
export function welfarePage({ signal }) {
  const body = h("div", { class: "slot" });
  /** @type {(...actions: Child[]) => HTMLElement} */
  const page = (...actions) => h("div", { class: "page" },
    pageHead(below(link("reports"), "Reports", "Welfare list"), "Callers whose call failed, and who did not get through afterwards. Each look goes into the audit trail.", actions),
    body);
  if (!may("operator")) {
    patch(body, empty("warn", "This needs the role operator"));
    return page();
  }
  let hours = 0;
  const reload = loadInto(body, {
    signal,
    load: (signal) => api(withQuery("welfare", { since: hours ? new Date(Date.now() - 3_600_000 * hours).toISOString() : "" }), { signal }),
    show: (list) => patch(body, content(list)),
  });
  return page(
    select("Period", spans, "", (value) => {
      hours = Number(value);
      reload();
    }),
    button("Refresh", reload));
}
