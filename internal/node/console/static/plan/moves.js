// Moving a mast or an area to another region. A move is part of the draft.

import { api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { counted, rowName } from "../lib/format.js";
import { ratNames } from "../lib/terms.js";
import { field, iconButton, select } from "../ui/controls.js";
import { openDialog, toast } from "../ui/dialog.js";
import { card, code, muted } from "../ui/widgets.js";
import { draft, isEdited, setMoves, startDraft } from "./draft.js";

/** @typedef {Omit<Move, "region">} Subject */

/** @type {(cell: Cell) => string} */
function areaName({ rat = "", mcc, mnc, area }) {
  const code = rat === "geran" || rat === "utran" ? "LAC" : "TAC";
  return `${ratNames[rat]} ${code} ${area} of ${mcc}-${mnc}`;
}

/** @type {(rows: CellRow[], what: string) => Map<string, Subject[]>} the rows themselves, and each of their areas */
function subjectsOf(rows, what) {
  const cells = rows.filter(({ cell }) => cell.cell !== undefined).map(({ cell, last_id }) => ({ cell, last_id }));
  /** @type {Map<string, Subject[]>} */
  const subjects = new Map(cells.length > 0 ? [[`${what} (${counted(cells.length, "cell")})`, cells]] : []);
  for (const { cell: { rat, mcc, mnc, area } } of rows) {
    const cell = { rat, mcc, mnc, area };
    if (area !== undefined) subjects.set(`All of ${areaName(cell)}`, [{ cell }]);
  }
  return subjects;
}

/** @type {(rows: CellRow[], what: string, regions: string[]) => void} */
export function askToMove(rows, what, regions) {
  const subjects = subjectsOf(rows, what);
  /** @type {(label: string, names: string[], first: string) => HTMLSelectElement} */
  const choice = (label, names, first) => select(label, names.map((name) => [name, name]), first, () => {});
  const names = [...subjects.keys()];
  const subject = choice("What", names, names[0]);
  const region = choice("To the region", regions, regions.find((name) => name !== rows[0].region) ?? regions[0]);
  openDialog("Move to another region", [field("What", subject), field("To the region", region, "This goes into your draft. No call moves until you publish it.")], {
    label: "Add to the draft",
    async run() {
      if (!isEdited()) startDraft(await api("plan/files"));
      const added = (subjects.get(subject.value) ?? []).map((moved) => ({ ...moved, region: region.value }));
      const replaced = new Set(added.map(rowName));
      setMoves([...(draft().moves ?? []).filter((move) => !replaced.has(rowName(move))), ...added]);
      toast("good", "the move is in your draft: check and publish it under Plan");
    },
  });
}

/** @returns {Child} */
export function movesCard() {
  const { moves = [] } = draft();
  /** @type {(move: Move) => HTMLElement} */
  const item = (move) => h("li", { "data-key": rowName(move) },
    h("div", {}, h("span", {}, move.cell.cell === undefined ? `All of ${areaName(move.cell)}` : code(rowName(move)), muted(" to "), move.region)),
    iconButton("undo", `Take back the move of ${rowName(move)}`, () => setMoves(moves.filter((other) => other !== move))));
  return moves.length > 0 && card({ title: "Moves", note: "They become rows of the plan's overrides, so a new export of cells keeps them" },
    h("ul", { class: "items moves" }, moves.map(item)));
}
