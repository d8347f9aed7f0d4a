// The recent calls of all nodes, live.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, counted } from "../lib/format.js";
import { link, remember, withQuery } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { classNames, echoOf, psapOf } from "../lib/terms.js";
import { button, exportButton, searchBox, select } from "../ui/controls.js";
import { loadInto } from "../ui/loader.js";
import { empty, pageHead, psapName } from "../ui/widgets.js";
import { boundsOf, periodControls } from "./period.js";
import { callsTable } from "./table.js";

const limit = 200;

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
  /** @type {(name: string) => string} */
  const given = (name) => params.get(name) ?? "";
  const filter = { q: given("q"), class: given("class"), psap: given("psap"), period: given("period"), from: given("from"), to: given("to") };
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
    return withQuery("calls", { q, class: filter.class === "all" ? "" : filter.class, psap: filter.psap, ...boundsOf(filter), limit });
  }

  /** @returns {Child} */
  function content() {
    if (calls.length > 0) return [callsTable(calls), h("footer", {}, calls.length === limit ? `The newest ${limit} calls. Choose a time or search to find earlier ones.` : counted(calls.length, "call"))];
    if (filter.period && !filter.q) return empty("search", "No recent call matches", "Only the latest calls are kept here. The decision log has the earlier ones.");
    if (filter.q || filter.class || filter.psap) return empty("search", "No recent call matches", "Each word must be somewhere in the call. Personal data is masked, and cannot be searched.");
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
    pageHead("Calls", filter.psap ? ["The recent calls that were offered to ", psapName(filter.psap), "."] : "The recent calls of all nodes, as they come.", pause, exportButton("calls.csv", () => exported(calls))),
    h("section", { class: "card" },
      h("header", { class: "toolbar" },
        searchBox("Search by PSAP, region, cell number, Call-ID…", filter.q, change("q")),
        select("Class", [["", "All but test calls"], ["all", "All calls"], ...Object.entries(classNames)], filter.class, change("class")),
        periodControls(filter, change)),
      list));
}
