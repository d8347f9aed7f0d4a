// What the check found, and what the draft would change.

import { h } from "../lib/dom.js";
import { capital, counted, number, rowName, sentence, sourceName } from "../lib/format.js";
import { link } from "../lib/place.js";
import { plainConditions, ratNames } from "../lib/terms.js";
import { exportButton } from "../ui/controls.js";
import { badge, card, code, muted } from "../ui/widgets.js";
import { draft, fileIn, lastCheck } from "./draft.js";
import { problemMark } from "./filelist.js";
import { hunksOf } from "./lines.js";

/** @typedef {(file: string, line?: number, column?: string) => void} Open */

/** @type {(problem: Problem, open: Open) => HTMLElement} */
function problemItem(problem, open) {
  const { file, row, column, message, cure } = problem;
  const place = [sourceName(problem), column].filter(Boolean).join(", ");
  return h("li", {}, problemMark([problem]),
    h("div", {},
      h("span", { class: "message" }, sentence(message)), cure && muted(sentence(cure)),
      file && h("button", { type: "button", class: "link", onclick: () => open(file, row, column) }, place)));
}

/** @type {(checked: Pick<Checked, "diff" | "summary">) => HTMLElement} whose calls go elsewhere */
export function effects({ summary = [], diff }) {
  return h("ul", { class: "effects" },
    summary.length === 0 && h("li", {}, diff?.exhaustive ? "No call from a known cell is routed differently." : "None of the calls that were tried is routed differently."),
    summary.map((line) => h("li", {}, sentence(plainConditions(line)))));
}

/** @type {(name: string, before: string | undefined, after: string | undefined) => HTMLElement} */
function textDiff(name, before, after) {
  const [was, now] = [before, after].map((text) => text?.split("\n") ?? []);
  return h("div", { class: "diff" }, h("h3", {}, name), hunksOf(was, now).map(({ from, to, lines }) => [
    h("div", { class: "muted" }, `Line ${from + 1}`),
    was.slice(from, to).map((line) => h("del", {}, line)),
    lines.map((line) => h("ins", {}, line)),
  ]));
}

/** @type {(changes: RouteChange[]) => import("../lib/files.js").Rows} */
function exported(changes) {
  /** @type {(routes: Route[]) => string} */
  const names = (routes) => routes.map((route) => `${route.psap}:${route.echo_canceller}`).join(" ");
  return [
    ["old_region", "new_region", "class", "cells", "when", "old_routes", "new_routes", "text"],
    ...changes.map((c) => [c.old_region, c.new_region, c.class, c.cells, c.when, names(c.old_routes), names(c.new_routes), c.text]),
  ];
}

/** @typedef {[name: string, before: string | undefined, after: string | undefined]} TextChange */

/** @type {(compared: Pick<Checked, "diff" | "summary">, note: Child, texts: TextChange[]) => Child} */
export function changesCard(compared, note, texts) {
  const { diff } = compared;
  return diff && card({ title: "Changes", note, actions: diff.changes.length > 0 && exportButton("changes.csv", () => exported(diff.changes)) },
    h("div", { class: "findings" },
      h("h3", {}, "Calls"), effects(compared),
      diff.edits.length > 0 && [h("h3", {}, "Files"), h("ul", { class: "effects" }, diff.edits.map(({ text }) => h("li", {}, text)))],
      texts.map((text) => textDiff(...text))));
}

/** @returns {TextChange[]} */
function editedTexts() {
  const { base, edits } = draft();
  return Object.entries(edits).filter(([, edit]) => edit.text !== undefined).map(([name, edit]) => [name, fileIn(base, name)?.text, edit.text]);
}

/** @type {(reading: Reading) => HTMLElement} */
function readingItem({ skipped, rows, features, technologies = {}, unread_columns, ...source }) {
  const byRAT = Object.entries(ratNames).filter(([rat]) => technologies[rat]).map(([rat, name]) => `${name}: ${number(technologies[rat])}`);
  const amount = skipped ? "not read" : features ? counted(features, "feature") : counted(rows, "row");
  return h("li", {}, `${sourceName(source)}: ${amount}`, byRAT.length > 0 && ` (${byRAT.join(", ")})`, unread_columns && muted(` Columns not read: ${unread_columns.join(", ")}.`));
}

/** @type {(report: CheckReport) => Child} */
function readCard({ read = [], cells = [], cells_in_doubt = 0 }) {
  /** @returns {import("../lib/files.js").Rows} */
  const rows = () => [
    ["file", "sheet", "row", "cell", "region", "lat", "lon", "doubts"],
    ...cells.map((row) => [row.source.file, row.source.sheet, row.source.row, rowName(row), row.region, row.lat, row.lon, row.doubts?.join(" ")]),
  ];
  return read.length > 0 && card({ title: "Read", note: cells_in_doubt > 0 && `${counted(cells_in_doubt, "cell")} in doubt`, actions: cells.length > 0 && exportButton("cells-in-doubt.csv", rows) },
    h("div", { class: "findings" }, h("ul", { class: "effects" }, read.map(readingItem))),
    cells.length > 0 && h("footer", {}, h("a", { href: link("map") }, "The map"), " rings those that have a position.",
      cells_in_doubt > cells.length && [` It and the CSV have the first ${number(cells.length)}; `, code("ecallctl plan check --csv"), " lists all."]));
}

/** @type {(open: Open) => Child} */
export function reviewCard(open) {
  const checked = lastCheck();
  if (!checked) return null;
  const { ok, errors, warnings, problems, notes = [], covered } = checked.check;
  /** @type {Look} */
  const look = checked.stale ? { tone: "idle", label: "Edited since" } : ok ? { tone: "good", label: "Passed" } : { tone: "bad", label: "Failed" };
  const tried = covered && `Tried ${number(covered.calls)} kinds of call${covered.exhaustive ? ", all that the policy can tell apart," : ", a sample,"} in ${counted(covered.regions, "region")} with ${counted(covered.cells, "cell")}. ${capital(counted(covered.tests_passed, "policy test"))} passed.`;
  return h("div", { class: `review columns ${checked.stale ? "outdated" : ""}`, role: "status" },
    card({ title: "Check", note: `${counted(errors, "error")}, ${counted(warnings, "warning")}`, actions: badge(look) },
      problems.length > 0 && h("ul", { class: "items problems" }, problems.map((problem) => problemItem(problem, open))),
      notes.length > 0 && h("ul", { class: "items" }, notes.map((note) => h("li", {}, muted(sentence(note))))),
      tried && h("footer", {}, tried)),
    changesCard(checked, "Against the live plan", editedTexts()),
    readCard(checked.check));
}
