// The files of a draft, and the list to choose one from.

import { h } from "../lib/dom.js";
import { may } from "../lib/session.js";
import { field } from "../ui/controls.js";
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
const usualFiles = [["psaps.csv", "Tables"], ["cells.csv", "Tables"], ["regions.geojson", "Tables"], ["numbering.yaml", "Settings"], ["plan.yaml", "Settings"]];

/** @type {(draft: Draft) => DraftFile[]} */
export function filesOf({ base, edits, psaps }) {
  const policies = new Set([...base.files.map(({ name }) => name), ...Object.keys(edits)].filter((name) => name.includes("/")));
  if (policies.has("policy/ecall.rego")) policies.delete("(shipped)/ecall.rego");
  const wanted = [...usualFiles, ...[...policies].sort().map((name) => [name, fileIn(base, name)?.shipped ? "Shipped policy" : "Policy"])];
  return wanted.map(([usual, group]) => {
    const slot = slotOf(usual);
    const original = fileIn(base, usual);
    const [edited, edit] = Object.entries(edits).find(([name]) => slotOf(name) === slot) ?? [];
    const isTable = slot === "psaps" && !edit;
    const isText = group !== "Tables" && !edit?.delete && (!original || original.text !== undefined);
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
    if (group === "Policy" && may("planner")) {
      entries.push(h("button", { type: "button", class: "absent", onclick: () => askForPolicyFile(open) }, icon("plus"), h("span", {}, "Add a file")));
    }
    return entries.length > 0 && h("div", { "data-key": group }, h("h3", {}, group), entries);
  });
}
