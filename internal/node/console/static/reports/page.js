// The report of a range of dates.

import { api, request } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { download } from "../lib/files.js";
import { duration, number } from "../lib/format.js";
import { link, remember, withQuery } from "../lib/place.js";
import { button, field, searchBox, select, withValue } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";
import { loadInto } from "../ui/loader.js";
import { card, empty, muted, notice, pageHead, stats } from "../ui/widgets.js";
import { barChart } from "./chart.js";
import { callsTable, groupings, percent, routesTable } from "./tables.js";

/** @type {(date: Date) => string} */
const isoDay = (date) => new Date(date.getTime() - 60_000 * date.getTimezoneOffset()).toISOString().slice(0, 10);

/** @type {() => Record<string, {from: string, to: string}>} an empty date is left to the node, which knows the plan's day */
function presets() {
  const now = new Date();
  /** @type {(months: number, day: number) => string} */
  const date = (months, day) => isoDay(new Date(now.getFullYear(), now.getMonth() + months, day));
  return {
    "This month": { from: "", to: "" },
    Today: { from: isoDay(now), to: isoDay(now) },
    "Last 7 days": { from: date(0, now.getDate() - 6), to: "" },
    "Last month": { from: date(-1, 1), to: date(0, 0) },
    "Last 12 months": { from: date(-11, 1), to: "" },
  };
}

/** @type {(report: CallReport) => Child} */
function charts(report) {
  /** @type {(name: string, key: "answered" | "unseen" | "abandoned" | "failed" | "ecalls") => import("./chart.js").Series} */
  const count = (name, key) => ({ name, class: `for-${key}`, value: (figures) => figures[key] });
  const lost = [count("Abandoned", "abandoned"), count("Failed", "failed")];
  const shares = lost.map((series) => ({ ...series, value: (/** @type {Figures} */ f) => (100 * series.value(f)) / Math.max(f.calls - f.unseen, 1) }));
  return h("div", { class: "charts" },
    barChart(report, `Calls per ${report.step}`, [count("Answered", "answered"), count("Outcome not seen", "unseen"), ...lost]),
    report.total.answer_ratio !== undefined && barChart(report, "Share not answered", shares, " %"),
    report.total.ecalls > 0 && barChart(report, `eCalls per ${report.step}`, [count("eCalls", "ecalls")]));
}

/** @type {(report: CallReport) => HTMLElement} */
function summary(report) {
  const { total } = report;
  return card({ title: "Calls", note: `${report.from} to ${report.to}, ${report.time_zone}` },
    total.calls === 0 ? empty("calls", "No call is counted in this period") : [
      stats([
        ["Calls", number(total.calls)],
        ["eCalls", number(total.ecalls)],
        ["Answer ratio", percent(total.answer_ratio) || muted("Not seen")],
        ["Mean time to answer", duration(total.mean_answer_ms)],
        ["Failed", number(total.failed)],
        ["Failovers", number(total.failovers)],
        ["Fallbacks", number(total.fallbacks)],
        ["Not placed", number(total.unplaced)],
      ]),
      charts(report),
    ],
    report.notes.length > 0 && h("footer", {}, report.notes.join(" ")));
}

/** @type {(view: View) => HTMLElement} */
export function reportsPage({ params, signal }) {
  const state = { from: params.get("from") ?? "", to: params.get("to") ?? "", by: params.get("by") ?? "region" };
  const search = { calls: "", routes: "" };
  const [controls, body] = [1, 2].map(() => h("div", { class: "slot" }));
  /** @type {CallReport | null} */
  let report = null;

  /** @type {(format: string, table?: string) => Promise<void>} */
  async function save(format, table) {
    if (!report) return;
    const { from, to } = report;
    try {
      const file = await (await request(withQuery("report", { from, to, format, table }))).blob();
      // Excel takes a file for UTF-8 only if it has a byte-order mark.
      download(`${table ?? "report"}-${from}-${to}.${format}`, new Blob(format === "csv" ? ["\ufeff", file] : [file], { type: file.type }));
    } catch (error) {
      toast("bad", /** @type {Error} */ (error).message);
    }
  }

  /** @type {(table: string) => HTMLElement} */
  const csvButton = (table) => button("CSV", () => save("csv", table), { icon: "download" });

  /** @type {(list: keyof typeof search, label: string) => HTMLElement} */
  const finder = (list, label) => searchBox(label, search[list], (text) => {
    search[list] = text;
    draw();
  });

  /** @type {(changes: Partial<typeof state>) => void} */
  function change(changes) {
    remember(Object.assign(state, changes));
    if ("by" in changes) draw();
    else reload();
    drawControls();
  }

  /** @returns {void} */
  function drawControls() {
    const ranges = presets();
    const chosen = Object.keys(ranges).find((name) => ranges[name].from === state.from && ranges[name].to === state.to) ?? "";
    /** @type {(label: string, key: "from" | "to") => HTMLElement} */
    const date = (label, key) => field(label, h("input", { type: "date", name: key, value: state[key] || report?.[key], onchange: withValue((day) => change({ [key]: day })) }));
    /** @type {import("../ui/controls.js").Choices} */
    const choices = Object.keys(ranges).map((name) => [name, name]);
    patch(controls, h("div", { class: "period" },
      field("Period", select("Period", [...choices, ["", "Other dates"]], chosen, (name) => name && change(ranges[name]))), date("From", "from"), date("To", "to")));
  }

  /** @returns {void} */
  function draw() {
    if (!report) return;
    const all = groupings(report);
    const by = Object.hasOwn(all, state.by) ? state.by : "region";
    const grouper = select("Group by", Object.entries(all).map(([key, { label }]) => [key, label]), by, (key) => change({ by: key }));
    patch(body,
      report.warnings.map((warning) => notice("warn", "This report is incomplete", warning)),
      summary(report),
      report.total.calls > 0 && card({ title: "Calls in detail", actions: [grouper, finder("calls", "Find a row"), csvButton(by === "time" ? "time" : "calls")] },
        callsTable(all[by], search.calls)),
      card({ title: "Test routes", note: "From probes", actions: report.routes.length > 0 && [finder("routes", "Find a PSAP"), csvButton("routes")] },
        routesTable(report.routes, search.routes)));
  }

  const reload = loadInto(body, {
    signal,
    load(signal) {
      report = null; // Nothing is saved of dates that are no longer the ones shown.
      return api(withQuery("report", { from: state.from, to: state.to }), { signal });
    },
    show(fresh) {
      report = fresh;
      drawControls();
      draw();
    },
  });
  drawControls();
  return h("div", { class: "page" },
    pageHead("Reports", "The calls and probes of all nodes.",
      h("a", { class: "button", href: link("reports/welfare") }, "Welfare list"),
      button("Page to print", () => save("html"), { icon: "download", class: "primary", title: "Save as one HTML file" })),
    controls, body);
}
