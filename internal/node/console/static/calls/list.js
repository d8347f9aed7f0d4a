// The recent calls of all nodes, live.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, clock, counted, fullTime } from "../lib/format.js";
import { link, remember, withQuery } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { classNames, echoNames, outcomeLook, psapOf } from "../lib/terms.js";
import { button, exportButton, searchBox, select } from "../ui/controls.js";
import { loadInto } from "../ui/loader.js";
import { badge, code, empty, pageHead, table } from "../ui/widgets.js";

const limit = 200;

/** @type {(decision: Decision) => string | undefined} */
const echoOf = ({ outcome, routes }) => outcome?.echo_canceller ?? routes[0]?.echo_canceller;

/** @type {import("../ui/widgets.js").Column<Decision>[]} */
const columns = [
  { title: "Time", cell: (d) => h("a", { class: "row-link", href: link(`calls/${d.decision_id}`), title: fullTime(d.timestamp) }, clock(d.timestamp)) },
  { title: "Class", cell: ({ call }) => [h("strong", {}, classNames[call.class]), call.msd && h("span", { class: "tag", title: "The MSD came in the signalling" }, "MSD")] },
  { title: "Region", class: "optional", cell: (d) => d.region },
  { title: "Cell", class: "optional", cell: (d) => code(cellName(d.call.cell)) },
  { title: "PSAP", cell: psapOf },
  { title: "Echo canceller", class: "optional", cell: (d) => echoNames[echoOf(d) ?? ""] },
  { title: "Outcome", cell: (d) => badge(outcomeLook(d)) },
];

/** @type {(calls: Decision[]) => import("../lib/files.js").Rows} */
function exported(calls) {
  return [
    ["timestamp", "decision_id", "call_id", "class", "called", "region", "cell", "psap", "echo_canceller", "status", "reason", "node"],
    ...calls.map((d) => [
      d.timestamp, d.decision_id, d.call.call_id, d.call.class, d.call.called, d.region, cellName(d.call.cell), psapOf(d), echoOf(d),
      d.outcome?.status, d.reason, d.node,
    ]),
  ];
}

/** @type {(view: View) => HTMLElement} */
export function callsPage({ params, signal }) {
  const filter = { q: params.get("q") ?? "", class: params.get("class") ?? "" };
  /** @type {Decision[]} */
  let calls = [];
  let paused = false;
  let asked = true;
  const list = h("div", { class: "slot" });
  const pause = h("div", { class: "slot" });

  /** @returns {string} */
  function query() {
    // Probes would drown the real calls.
    const q = filter.class ? filter.q : `${filter.q} -"ecall-test"`;
    return withQuery("calls", { q, class: filter.class === "all" ? "" : filter.class, limit });
  }

  /** @returns {Child} */
  function content() {
    if (calls.length > 0) return [table(columns, calls, (d) => d.decision_id), h("footer", {}, calls.length === limit ? `The newest ${limit} calls. Search to find earlier ones.` : counted(calls.length, "call"))];
    if (filter.q || filter.class) return empty("search", "No recent call matches", "Each word must be somewhere in the call. Personal data is masked, and cannot be searched.");
    return empty("calls", "No calls yet", "They appear here as they are routed. Meanwhile you can ", h("a", { href: link("try") }, "try a call"), ".");
  }

  const reload = loadInto(list, {
    signal,
    interval: live,
    load: async (signal) => (paused && !asked ? calls : (await api(query(), { signal })).calls),
    show(fresh) {
      calls = fresh;
      asked = false;
      patch(list, content());
    },
  });

  /** @type {(key: keyof typeof filter) => (value: string) => void} */
  const change = (key) => (value) => {
    filter[key] = value;
    asked = true;
    remember(filter);
    reload();
  };

  /** @type {(now: boolean) => void} */
  function setPaused(now) {
    paused = now;
    patch(pause, button(paused ? "Resume" : "Pause", () => setPaused(!paused), { icon: paused ? "play" : "pause" }));
  }
  setPaused(false);

  return h("div", { class: "page" },
    pageHead("Calls", "The recent calls of all nodes, as they come.", pause, exportButton("calls.csv", () => exported(calls))),
    h("section", { class: "card" },
      h("header", { class: "toolbar" },
        searchBox("Search by PSAP, region, cell number, Call-ID…", filter.q, change("q")),
        select("Class", [["", "All but test calls"], ["all", "All calls"], ...Object.entries(classNames)], filter.class, change("class"))),
      list));
}
