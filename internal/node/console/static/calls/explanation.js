// The rows and rules of the plan that gave a decision.

import { h } from "../lib/dom.js";
import { cellName, sentence, sourceName } from "../lib/format.js";
import { link } from "../lib/place.js";
import { classNames, inputName, plainName, ratNames } from "../lib/terms.js";
import { card, code, facts, muted, table } from "../ui/widgets.js";

/** @type {(source: Source) => HTMLElement} */
const sourceLink = (source) => h("a", { href: link("plan", { file: source.file, line: source.row }) }, sourceName(source));

/** @type {(n: number) => string} */
const twoDigits = (n) => String(n).padStart(2, "0");

/** @type {(value: InputValue) => string} empty for what is unknown */
function inWords(value) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (Array.isArray(value)) return value.map(inWords).join(", ");
  if (value === null || typeof value !== "object") return String(value ?? "");
  return Object.entries(value).flatMap(([name, part]) => (inWords(part) ? `${inputName(name)}: ${inWords(part)}` : [])).join("; ");
}

/** @type {(input: PolicyInput) => [string, string][]} */
function inputFacts(input) {
  const { weekday, year, month, day, hour, minute } = input.time;
  /** @type {Record<string, string>} */
  const special = {
    class: classNames[input.class],
    source: plainName(input.source),
    rat: ratNames[input.rat] ?? "",
    cell: input.cell && Object.values(input.cell).some(Boolean) ? cellName(input.cell) : "",
    msd: input.has_msd ? inWords(input.msd ?? null) : "",
    time: `${weekday} ${year}-${twoDigits(month)}-${twoDigits(day)} ${twoDigits(hour)}:${twoDigits(minute)}`,
  };
  return Object.entries(input).map(([name, value]) => [inputName(name), special[name] ?? inWords(value)]);
}

/** @type {(explanation: Explanation) => Child} */
export function explanationCard({ cell_row, input, rules = [], faults, psap_rows, number_rules, templates, ancestors }) {
  if (!input) return null;
  // Functions and sets that are built bit by bit have no value to show.
  const valued = rules.filter((rule) => rule.value);
  const decider = rules.findLast((rule) => rule.name === "data.ecall.decision");
  return card({ title: "Why", note: "The rows and rules that decided it" },
    h("div", { class: "columns" },
      h("div", {}, h("h3", {}, "The plan"), facts([
        ["Numbering", number_rules?.map((rule) => h("div", {}, code(rule)))],
      ["Cell", cell_row ? sourceName(cell_row) : muted("No row matches")],
        ["First PSAP", psap_rows && sourceLink(psap_rows[0])],
        ["Decided by", decider && sourceLink({ file: decider.file, row: decider.line })],
        ["Parents", ancestors?.join(", ")],
      ["Templates", templates && Object.entries(templates).map(([psap, uri]) => h("div", {}, `${psap}: `, code(uri)))],
      ["Put right", faults?.map(({ message }) => h("div", {}, sentence(message)))],
      ])),
      h("div", {}, h("h3", {}, "What the policy was told"), facts(inputFacts(input)))),
    valued.length > 0 && table([
      { title: "Rule that held", class: "lead", cell: (rule) => h("span", { title: rule.name }, plainName(rule.name.replace(/^data\.(ecall\.)?/, ""))) },
      { title: "Value", class: "wrap detail", cell: (rule) => code(rule.value) },
      { title: "Where", cell: (rule) => sourceLink({ file: rule.file, row: rule.line }) },
    ], valued));
}
