// The planner's unpublished work. It outlives the page, and a reload of the tab.

import { toBase64 } from "../lib/files.js";
import { Topic } from "../lib/topic.js";

// The number is the version of the stored form.
const storageKey = "ecallctl.draft.1";

/** @type {Draft | null} */
let current = JSON.parse(sessionStorage.getItem(storageKey) ?? "null");

/** @type {(Checked & {stale?: boolean}) | null} the last check, which an edit makes stale */
let checked = null;

export const draftChanges = new Topic();

/** @returns {Draft} only once there is one */
export const draft = () => /** @type {Draft} */ (current);

/** @returns {boolean} */
export const isEdited = () => Boolean(current && (current.psaps || current.moves?.length || Object.keys(current.edits).length > 0));

/** @returns {typeof checked} */
export const lastCheck = () => checked;

/** @type {(result: typeof checked) => void} */
export function setCheck(result) {
  checked = result;
  draftChanges.tell();
}

/** @type {(next: Draft) => void} */
export function setDraft(next) {
  current = next;
  sessionStorage.removeItem(storageKey);
  try {
    if (isEdited()) sessionStorage.setItem(storageKey, JSON.stringify(next));
  } catch {
    // A large upload is over the browser's quota, and lives in memory only.
  }
  setCheck(checked && { ...checked, stale: true });
}

/** @type {(base: PlanFiles) => void} */
export function startDraft(base) {
  checked = null;
  setDraft({ base, edits: {}, clashes: [] });
}

/** @type {(name: string) => string} what the forms of one file, such as cells.csv and cells.xlsx, share */
export function slotOf(name) {
  const lower = name.toLowerCase();
  if (/^regions\.(geo)?json$/.test(lower)) return "boundaries";
  const [, stem] = lower.match(/^(cells|psaps|regions|numbering|plan|tables\/[^/]+?)\.(?:csv|tsv|xlsx|ya?ml)$/) ?? lower.match(/^(cells)\.\w+\.gz$/) ?? [];
  return stem ?? name;
}

/** @type {(files: PlanFiles, name: string) => PlanFile | undefined} in whichever form it is there */
export const fileIn = (files, name) => files.files.find((file) => slotOf(file.name) === slotOf(name));

/** @type {(name: string, edit: Edit | null) => void} null takes an edit back */
export function editFile(name, edit) {
  const edits = Object.fromEntries(Object.entries(draft().edits).filter(([other]) => slotOf(other) !== slotOf(name)));
  const original = fileIn(draft().base, name);
  const changesNothing = !edit || (edit.text !== undefined && edit.text === original?.text) || (edit.delete && !original);
  if (!changesNothing) edits[name] = edit;
  setDraft({ ...draft(), edits, psaps: slotOf(name) === "psaps" ? undefined : draft().psaps });
}

/** @type {(table: PSAPTable) => string} */
const valuesOf = (table) => JSON.stringify(table.rows.map((row) => row.values));

/** @type {(table: PSAPTable) => void} */
export function editPSAPs(table) {
  setDraft({ ...draft(), psaps: valuesOf(table) === valuesOf(draft().base.psaps) ? undefined : table });
}

/** @type {(moves: Move[]) => void} */
export function setMoves(moves) {
  setDraft({ ...draft(), moves });
}

/** @type {(draft: Draft) => Promise<object>} as the API takes it */
export async function requestOf({ base, edits, psaps, moves }) {
  const files = Object.entries(edits).map(async ([name, edit]) => {
    if (edit.delete) return { name, delete: true };
    return { name, content: edit.upload?.content ?? (await toBase64(new Blob([edit.text ?? ""]))) };
  });
  return { base: base.revision, edits: await Promise.all(files), psaps, moves };
}

addEventListener("beforeunload", (event) => {
  if (isEdited()) event.preventDefault();
});
