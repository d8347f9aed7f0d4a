// The files of a draft, and the list to choose one from.

import { h } from "../lib/dom.js";
import { toBase64 } from "../lib/files.js";
import { size } from "../lib/format.js";
import { may } from "../lib/session.js";
import { field, select } from "../ui/controls.js";
import { openDialog } from "../ui/dialog.js";
import { icon } from "../ui/icons.js";
import { mark } from "../ui/widgets.js";
import { draft, editFile, fileIn, lastCheck, slotOf } from "./draft.js";

/**
 * @typedef {object} DraftFile
 * @property {string} name
 * @property {string} group
 * @property {"table" | "text" | "data"} kind how it is edited; data is only replaced
 * @property {PlanFile | undefined} original
 * @property {Edit | undefined} edit
 * @property {boolean} changed
 * @property {Problem[]} problems
 */

/** The files that a plan may have besides its policy. They are listed even where it lacks them. */
const usualFiles = ["psaps.csv", "cells.csv", "regions.csv", "regions.geojson", "numbering.yaml", "plan.yaml"];

/** @type {(name: string, base: PlanFiles) => string} */
function groupOf(name, base) {
  if (/\.rego$/i.test(name)) return fileIn(base, name)?.shipped ? "Shipped policy" : "Policy";
  return /\.ya?ml$/i.test(name) ? "Settings" : "Tables";
}

/** @type {(draft: Draft) => DraftFile[]} */
export function filesOf({ base, edits, psaps }) {
  const others = [...base.files.map(({ name }) => name), ...Object.keys(edits)].sort();
  const bySlot = new Map([...usualFiles, ...others].map((name) => [slotOf(name), name]));
  if (bySlot.has("policy/ecall.rego")) bySlot.delete("(shipped)/ecall.rego");
  return [...bySlot.values()].map((usual) => {
    const group = groupOf(usual, base);
    const slot = slotOf(usual);
    const original = fileIn(base, usual);
    const [edited, edit] = Object.entries(edits).find(([name]) => slotOf(name) === slot) ?? [];
    const isTable = slot === "psaps" && !edit;
    const isText = !edit?.delete && !edit?.upload && (original ? original.text !== undefined : group !== "Tables");
    return {
      name: isTable && psaps ? usual : (edited ?? original?.name ?? usual),
      kind: isTable ? "table" : isText ? "text" : "data",
      changed: Boolean(isTable ? psaps : edit),
      problems: lastCheck()?.check.problems.filter(({ file }) => file && slotOf(file) === slot) ?? [],
      group, original, edit,
    };
  });
}

/** @type {(problems: Problem[]) => Child} */
export function problemMark(problems) {
  if (problems.some(({ severity }) => severity === "error")) return mark({ tone: "bad", label: "Has errors" });
  return problems.length > 0 && mark({ tone: "warn", label: "Has warnings" });
}

/** @type {(open: (name: string) => void) => void} */
function askForPolicyFile(open) {
  const name = h("input", { name: "name", required: true, autofocus: true, autocomplete: "off", pattern: "\\w[\\w\\-]*(\\.rego)?", placeholder: "night" });
  openDialog("Add a policy file", field("Name", name, "Letters, digits, - and _. A name that ends in _test holds tests."), {
    label: "Add",
    run() {
      const stem = name.value.replace(/\.rego$/, "");
      const path = `policy/${stem}.rego`;
      if (filesOf(draft()).some((file) => file.name === path)) throw new Error(`there is a ${path} already`);
      editFile(path, { text: `package ${stem.replaceAll("-", "_")}\n\n` });
      open(path);
    },
  });
}

/** @type {(open: (name: string) => void) => void} */
function askForTable(open) {
  const file = h("input", { type: "file", required: true, accept: ".csv,.tsv,.xlsx,.gz" });
  const kind = select("It holds", [["", "More cells"], ["tables/", "A table for the policy"]], "", () => {});
  openDialog("Add a table", [field("File", file), field("It holds", kind, "More cells are read once plan.yaml lists their file under cells.")], {
    label: "Add",
    async run() {
      const [chosen] = file.files ?? [];
      const name = kind.value + chosen.name;
      if (kind.value && !/\.(csv|xlsx)$/i.test(name)) throw new Error("save a table for the policy as .csv or .xlsx");
      await uploadAs(name, chosen);
      open(name);
    },
  });
}

/** What fits into the API's 256 MiB, in base 64. */
const largestUpload = 180 * 2 ** 20;

/** @type {(name: string, file: File) => Promise<void>} */
export async function uploadAs(name, file) {
  if (file.size > largestUpload) throw new Error(`the file ${file.name} is over ${size(largestUpload)}: leave out columns that the plan does not read, or gzip it`);
  editFile(name, { upload: { content: await toBase64(file), size: file.size, from: file.name } });
}

/** @type {(files: DraftFile[], chosen: DraftFile, open: (name: string) => void) => Child} */
export function fileList(files, chosen, open) {
  /** @type {(file: DraftFile) => HTMLElement} */
  const entry = (file) => h("button", {
    type: "button",
    class: (!file.original && !file.edit) || file.edit?.delete ? "absent" : "",
    "data-key": slotOf(file.name),
    "aria-current": file === chosen && "true",
    onclick: () => open(file.name),
  }, icon(file.group === "Tables" ? "table" : "code"), h("span", {}, file.name.replace(/^[^/]*\//, "")),
  file.changed && h("i", { class: "dot", role: "img", "aria-label": "Changed", title: "Changed" }), problemMark(file.problems));

  return ["Tables", "Policy", "Shipped policy", "Settings"].map((group) => {
    const entries = files.filter((file) => file.group === group).map(entry);
    const [label, ask] = group === "Tables" ? ["Add a table", askForTable] : ["Add a file", askForPolicyFile];
    if ((group === "Tables" || group === "Policy") && may("planner")) {
      entries.push(h("button", { type: "button", class: "absent", onclick: () => ask(open) }, icon("plus"), h("span", {}, label)));
    }
    return entries.length > 0 && h("div", { "data-key": group }, h("h3", {}, group), entries);
  });
}
