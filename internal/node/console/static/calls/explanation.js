// The rows and rules of the plan that gave a decision.

import { h } from "../lib/dom.js";
import { sentence, sourceName } from "../lib/format.js";
import { link } from "../lib/place.js";
import { card, code, facts, muted, table } from "../ui/widgets.js";

/** @type {(source: Source) => HTMLElement} */
const sourceLink = (source) => h("a", { href: link("plan", { file: source.file, line: source.row }) }, sourceName(source));

/** @type {(explanation: Explanation) => Child} */
export function explanationCard({ cell_row, input, rules, faults, psap_rows }) {
  return input && card({ title: "Why", note: "The rows and rules that decided it" },
    facts([
      ["Cell", cell_row ? sourceName(cell_row) : muted("No row matches")],
      ["First PSAP", psap_rows && sourceLink(psap_rows[0])],
      ["Put right", faults?.map(({ message }) => h("div", {}, sentence(message)))],
      ["Policy input", muted(code(JSON.stringify(input, null, 1)))],
    ]),
    rules && table([
      { title: "Rule that held", cell: (rule) => code(rule.name) },
      { title: "Value", class: "wrap", cell: (rule) => code(rule.value) },
      { title: "Where", cell: (rule) => sourceLink({ file: rule.file, row: rule.line }) },
    ], rules));
}
