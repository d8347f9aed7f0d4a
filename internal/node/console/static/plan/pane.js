// One file of the draft, in the editor that suits it.

import { h, patch } from "../lib/dom.js";
import { size } from "../lib/format.js";
import { may } from "../lib/session.js";
import { button, fileButton } from "../ui/controls.js";
import { openDialog, toast } from "../ui/dialog.js";
import { empty, muted } from "../ui/widgets.js";
import { editFile, slotOf } from "./draft.js";
import { uploadAs } from "./filelist.js";
import { psapEditor } from "./psapeditor.js";
import { textEditor } from "./texteditor.js";

/** @typedef {import("./filelist.js").DraftFile} DraftFile */
/** @typedef {{element: HTMLElement, show: (file: DraftFile) => void, goTo?: (line: number, column?: string) => void}} Pane */

/** @type {(file: DraftFile) => string[]} the names under which an upload can take a file's place */
function formsOf({ name, group }) {
  const slot = slotOf(name);
  if (group !== "Tables") return [];
  if (slot === "boundaries") return ["regions.geojson", "regions.json"];
  if (slot === name) return [name]; // plan.yaml names it so.
  const stem = name.replace(/\.\w+(\.gz)?$/i, "");
  const extensions = { cells: [".csv", ".xlsx", ".tsv", ".csv.gz"], psaps: [".csv", ".xlsx", ".tsv"] }[slot] ?? [".csv", ".xlsx"];
  return extensions.map((extension) => stem + extension);
}

/** @type {(name: string) => string} */
const extensionOf = (name) => name.toLowerCase().match(/\.\w+(\.gz)?$/)?.[0] ?? "";

/** @type {(forms: string[], file: File) => Promise<void>} */
async function upload(forms, file) {
  const name = forms.find((form) => extensionOf(form) === extensionOf(file.name));
  if (!name) throw new Error(`the file ${file.name} cannot be used here: save it as ${forms.map(extensionOf).join(" or ")}`);
  await uploadAs(name, file);
}

/** @type {(file: DraftFile) => void} */
function askToRevert({ name }) {
  openDialog(`Take back your changes to ${name}?`, h("p", {}, "Your other edits stay."), { label: "Take back", run: () => editFile(name, null) });
}

/** @type {(file: DraftFile) => Child} */
function actions(file) {
  const { name, original, edit, changed } = file;
  const [slot, forms] = [slotOf(name), formsOf(file)];
  if (original?.shipped) {
    const own = name.replace(/^[^/]*/, "policy");
    // A plan with any policy of its own no longer gets the shipped ecall.rego.
    return own === "policy/ecall.rego" && button("Copy into the plan", () => {
      editFile(own, { text: original.text });
      location.assign(`#/plan?file=${own}`);
    });
  }
  return [
    changed && button("Revert", () => askToRevert(file), { icon: "undo", class: "quiet" }),
    original && !edit?.delete && slot !== "psaps" && button("Delete", () => editFile(original.name, { delete: true }), { class: "quiet" }),
    forms.length > 0 && fileButton("Upload", forms.map((form) => form.replace(/.*\./, ".")).join(), (chosen) => upload(forms, chosen).catch((error) => toast("bad", error.message))),
  ];
}

/** @type {(file: DraftFile) => string} */
function noteOf({ kind, original, edit }) {
  if (original?.shipped) return "Part of ecallctl, and not of this plan";
  if (kind === "table" && may("planner")) return "An edit writes psaps.csv anew: your own columns stay, comments and other sheets do not";
  return kind === "text" && !original && !edit ? "Not in this plan; type to add it" : "";
}

/** @returns {Pane} for a file that is too large or too binary to edit here */
function dataPane() {
  const element = h("div", { class: "slot" });
  /** @type {(file: DraftFile) => HTMLElement} */
  function content({ original, edit }) {
    if (edit?.delete) return empty("minus", "This file will be deleted", "Revert to keep it.");
    if (edit?.upload) return empty("upload", `${edit.upload.from} is ready`, `${size(edit.upload.size)}. Check the draft to see which calls it moves.`);
    const hint = "Upload it as your planning tool or spreadsheet saves it. The check tells what it changes.";
    return empty("table", original ? `${size(original.size)} in the live plan` : "The plan has no such file", hint);
  }
  return { element, show: (file) => patch(element, content(file)) };
}

/** @type {(first: DraftFile) => Pane} */
export function paneOf(first) {
  const head = h("header");
  const editor = { table: psapEditor, text: textEditor, data: dataPane }[first.kind](first);
  return {
    ...editor,
    element: h("div", { class: "pane" }, head, editor.element),
    show(file) {
      patch(head, h("h2", {}, file.name), muted(noteOf(file)), h("div", { class: "actions" }, may("planner") && actions(file)));
      editor.show(file);
    },
  };
}
