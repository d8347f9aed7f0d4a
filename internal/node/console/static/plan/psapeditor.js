// The PSAP table as a grid of fields, with the check's problems under their rows.

import { h, patch } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { may } from "../lib/session.js";
import { button, iconButton, matches, searchBox, select, withValue } from "../ui/controls.js";
import { muted } from "../ui/widgets.js";
import { draft, editPSAPs } from "./draft.js";
import { problemMark } from "./filelist.js";

const mostRows = 100;

/** @type {Map<string, string[]>} */
const choices = new Map([["modem", ["pull", "push", "none"]], ["ng_ecall", ["yes", "no"]], ["echo", ["disable", "tone", "keep"]]]);

/** @type {Map<string, string>} */
const newValues = new Map([["classes", "ecall-automatic ecall-manual"], ["priority", "1"], ["modem", "pull"], ["ng_ecall", "no"], ["echo", "disable"]]);

/** @returns {PSAPTable} */
const current = () => draft().psaps ?? draft().base.psaps;

/** @type {(index: number) => number} a row's number in the file that the draft has */
const lineOf = (index) => (draft().psaps ? index + 2 : (current().rows[index].source?.row ?? 0));

/** @type {(rows: PSAPRow[]) => void} */
const setRows = (rows) => editPSAPs({ ...current(), rows });

/** @type {(index: number, column: number, problems: Problem[], was: PSAPRow | undefined) => HTMLElement} */
function cell(index, column, problems, was) {
  const heading = current().headings[column];
  const { values } = current().rows[index];
  const label = `${heading} of ${values[0] || "the new PSAP"}`;
  /** @type {(value: string) => void} */
  const take = (value) => setRows(current().rows.with(index, { ...current().rows[index], values: current().rows[index].values.with(column, value) }));
  const options = choices.get(heading);
  const control = options && may("planner")
    ? select(label, options.map((option) => [option, option]), values[column], take)
    : h("input", { "aria-label": label, value: values[column], title: values[column], spellcheck: "false", readonly: !may("planner"), oninput: withValue(take) });
  const severity = problems.find((problem) => problem.column === heading)?.severity;
  return h("td", { class: severity ?? (was?.values[column] === values[column] ? "" : "changed"), "data-column": heading }, control);
}

/** @type {(index: number, problems: Problem[], was: PSAPRow | undefined) => Child} */
function row(index, problems, was) {
  const { headings, rows } = current();
  const remove = () => setRows(current().rows.toSpliced(index, 1));
  return [
    h("tr", { "data-key": index, "data-line": lineOf(index) },
      h("th", { scope: "row" }, problemMark(problems) || lineOf(index)),
      headings.map((_, column) => cell(index, column, problems, was)),
      h("td", {}, may("planner") && iconButton("close", `Delete ${rows[index].values[0] || "this row"}`, remove))),
    problems.map(({ severity, message, cure }) =>
      h("tr", { class: `remark ${severity}` }, h("td"), h("td", { colspan: headings.length + 1 }, sentence([message, cure].filter(Boolean).join("; "))))),
  ];
}

/** @returns {import("./pane.js").Pane} */
export function psapEditor() {
  const element = h("div", { class: "slot" });
  let query = "";
  /** @type {Problem[]} */
  let problems = [];
  /** @type {Set<number> | null} the rows that a search found, which stay while they are edited */
  let found = null;
  let count = 0;

  /** @type {(text: string) => void} */
  function search(text) {
    query = text;
    found = null;
    draw();
  }

  /** @type {(line: number, column?: string) => void} */
  function goTo(line, column) {
    const index = current().rows.findIndex((_, i) => lineOf(i) === line);
    if (index >= 0) found?.add(index);
    draw();
    const controls = /** @type {NodeListOf<HTMLElement>} */ (element.querySelectorAll(`[data-line="${line}"] :is(input, select)`));
    controls[Math.max(0, current().headings.indexOf(column ?? ""))]?.focus();
  }

  /** @returns {void} */
  function add() {
    setRows([...current().rows, { values: current().headings.map((heading) => newValues.get(heading) ?? "") }]);
    goTo(current().rows.length + 1);
  }

  /** @returns {void} */
  function draw() {
    const { headings, rows } = current();
    if (!found || rows.length !== count) found = new Set([...rows.keys()].filter((i) => matches(rows[i].values.join(" "), query)).slice(0, mostRows));
    count = rows.length;
    const originals = new Map(draft().base.psaps.rows.map((was) => [was.values[0], was]));
    /** @type {(index: number) => Problem[]} */
    const problemsOf = (index) => problems.filter((problem) => problem.row === lineOf(index) && (!problem.sheet || problem.sheet === rows[index].source?.sheet));
    patch(element,
      h("div", { class: "scroller grid" }, h("table", {},
        h("thead", {}, h("tr", {}, h("th"), headings.map((heading) => h("th", { scope: "col", "data-column": heading }, heading)), h("th"))),
        h("tbody", {}, [...found].sort((a, b) => a - b).map((index) => row(index, problemsOf(index), originals.get(rows[index].values[0])))))),
      h("footer", {},
        may("planner") && button("Add a PSAP", add, { icon: "plus" }),
        muted(found.size < rows.length && `${found.size} of ${rows.length} rows`),
        searchBox("Find a row", query, search)));
  }

  return {
    element,
    goTo,
    show(file) {
      problems = file.problems;
      draw();
    },
  };
}
