// A report's figures as tables.

import { h } from "../lib/dom.js";
import { duration, number } from "../lib/format.js";
import { routeLink } from "../lib/place.js";
import { classNames, regionName, routeName } from "../lib/terms.js";
import { matches } from "../ui/controls.js";
import { badge, empty, muted, shortened, table } from "../ui/widgets.js";

const mostRows = 100;

/** @type {(ratio: number | undefined) => string} rounded down, so that one failure never shows as 100 % */
export const percent = (ratio) => (ratio === undefined ? "" : `${(Math.floor(ratio * 1000 + 1e-9) / 10).toFixed(1)} %`);

/** @type {(title: string, key: "calls" | "failed" | "abandoned" | "unseen" | "failovers" | "fallbacks" | "unplaced") => import("../ui/widgets.js").Column<Figures>} */
const countColumn = (title, key) => ({ title, class: "end", cell: (row) => number(row[key]) });

/** @type {import("../ui/widgets.js").Column<Figures>[]} */
const figureColumns = [
  countColumn("Calls", "calls"),
  { title: "Answer ratio", class: "end", cell: (row) => percent(row.answer_ratio) || (row.calls > 0 && muted("Not seen")) },
  { title: "Mean answer", class: "end", cell: (row) => duration(row.mean_answer_ms) },
  countColumn("Failed", "failed"),
  countColumn("Abandoned", "abandoned"),
  countColumn("Not seen", "unseen"),
  countColumn("Failovers", "failovers"),
  countColumn("Fallbacks", "fallbacks"),
  countColumn("Not placed", "unplaced"),
];

/** @typedef {Figures & {names: string[]}} NamedRow */

/** @type {(report: CallReport) => Record<string, {label: string, titles: string[], rows: NamedRow[]}>} */
export function groupings(report) {
  /** @type {(label: string, groups: CallGroup[], nameOf?: (name: string) => string) => {label: string, titles: string[], rows: NamedRow[]}} */
  const by = (label, groups, nameOf = String) => ({ label, titles: [label], rows: groups.map((group) => ({ ...group, names: [nameOf(group.name)] })) });
  return {
    region: by("Region", report.by_region, regionName),
    class: by("Class", report.by_class, (name) => classNames[name]),
    psap: by("PSAP", report.by_psap),
    all: {
      label: "Region, class and PSAP",
      titles: ["Region", "Class", "PSAP"],
      rows: report.calls.map((row) => ({ ...row, names: [regionName(row.region), classNames[row.class], row.psap] })),
    },
    ...(report.by_trunk.length > 0 && { trunk: by("Trunk", report.by_trunk) }),
    time: by({ hour: "Hour", day: "Day", month: "Month" }[report.step], report.over_time),
  };
}

/** @type {(grouping: {titles: string[], rows: NamedRow[]}, query: string) => Child} */
export function callsTable({ titles, rows }, query) {
  const found = rows.filter(({ names }) => matches(names.join(" "), query));
  /** @type {import("../ui/widgets.js").Column<NamedRow>[]} */
  const names = titles.map((title, i) => ({ title, cell: (row) => (i === 0 ? h("strong", {}, row.names[i]) : row.names[i]) }));
  if (found.length === 0) return empty("search", "No row matches");
  return [table([...names, ...figureColumns], found.slice(0, mostRows), (row) => row.names.join("/")), shortened(mostRows, found.length)];
}

/** @type {(row: RouteFigures) => Child} */
function canceller({ canceller_measured_off: off, canceller_measured_on: on }) {
  if (on > 0) return badge({ tone: "bad", label: `Measured on, ${number(on)} of ${number(on + off)}` });
  return off > 0 ? badge({ tone: "good", label: "Measured off" }) : muted("Not measured");
}

/** @type {(routes: RouteFigures[], query: string) => Child} */
export function routesTable(routes, query) {
  const found = routes.filter((row) => matches(`${row.psap} ${routeName(row)}`, query));
  /** @type {import("../ui/widgets.js").Column<RouteFigures>[]} */
  const columns = [
    { title: "PSAP", cell: (row) => h("a", { class: "name", href: routeLink(row) }, row.psap) },
    { title: "Test route", cell: routeName },
    { title: "Probes", class: "end", cell: (row) => number(row.probes) },
    { title: "No verdict", class: "end", cell: (row) => number(row.no_verdict) },
    { title: "Availability", class: "end", cell: (row) => percent(row.availability) },
    { title: "MSD success", class: "end", cell: (row) => percent(row.msd_success) },
    { title: "Mean MSD time", class: "end", cell: (row) => duration(row.mean_msd_ms) },
    { title: "Echo canceller", class: "labelled", cell: canceller },
  ];
  if (found.length === 0) return empty("probes", routes.length > 0 ? "No test route matches" : "No probe ran in this period");
  return [table(columns, found.slice(0, mostRows), (row) => `${row.psap}/${row.class}/${row.kind}`), shortened(mostRows, found.length)];
}
