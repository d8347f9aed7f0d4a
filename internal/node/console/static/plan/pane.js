// One file of the draft, in the editor that suits it.

import { h, patch } from "../lib/dom.js";
import { toBase64 } from "../lib/files.js";
import { size } from "../lib/format.js";
import { may } from "../lib/session.js";
import { button, fileButton } from "../ui/controls.js";
import { openDialog, toast } from "../ui/dialog.js";
import { empty, muted } from "../ui/widgets.js";
import { editFile, slotOf } from "./draft.js";
import { psapEditor } from "./psapeditor.js";
import { textEditor } from "./texteditor.js";

/** @typedef {import("./filelist.js").DraftFile} DraftFile */
/** @typedef {{element: HTMLElement, show: (file: DraftFile) => void, goTo?: (line: number, column?: string) => void}} Pane */

/** @type {Record<string, string[]>} */
const extensions = { psaps: [".csv", ".xlsx", ".tsv"], cells: [".csv", ".xlsx", ".tsv"], regions: [".geojson", ".json"] };

/** What fits into the API's 256 MiB, in base 64. */
const largestUpload = 180 * 2 ** 20;

/** @type {(slot: string, file: File) => Promise<void>} */
async function upload(slot, file) {
  const extension = extensions[slot].find((ending) => file.name.toLowerCase().endsWith(ending));
  if (!extension) toast("bad", `The file ${file.name} cannot be used here: save it as ${extensions[slot].join(" or ")}`);
  else if (file.size > largestUpload) toast("bad", `The file ${file.name} is over ${size(largestUpload)}: leave out columns that the plan does not read`);
  else editFile(slot + extension, { upload: { content: await toBase64(file), size: file.size, from: file.name } });
}

/** @type {(file: DraftFile) => void} */
function askToRevert({ name }) {
  openDialog(`Take back your changes to ${name}?`, h("p", {}, "Your other edits stay."), { label: "Take back", run: () => editFile(name, null) });
}

/** @type {(file: DraftFile) => Child} */
function actions(file) {
  const { name, original, edit, changed } = file;
  const slot = slotOf(name);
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
    slot in extensions && fileButton("Upload", extensions[slot].join(), (chosen) => upload(slot, chosen).catch((error) => toast("bad", error.message))),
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
