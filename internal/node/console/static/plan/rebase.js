// Moves a draft onto a revision that someone else published, keeping both people's work.

import { fileIn } from "./draft.js";
import { mergeTexts } from "./lines.js";

/** @typedef {Map<string, string>} Values a PSAP's, by heading */

/** @type {(table: PSAPTable) => Map<string, Values>} by id; a repeated id is told apart, so that no row is lost */
function byID({ headings, rows }) {
  const psaps = new Map();
  for (const { values } of rows) {
    let id = values[0];
    while (psaps.has(id)) id += " ";
    psaps.set(id, new Map(headings.map((heading, i) => [heading, values[i]])));
  }
  return psaps;
}

/** @type {(a: Values, b: Values) => boolean} */
const same = (a, b) => [...a].every(([heading, value]) => (b.get(heading) ?? value) === value);

/**
 * Merges value by value. Where both changed one, mine stays and a clash tells of it.
 * @type {(original: PSAPTable, mine: PSAPTable, theirs: PSAPTable, clashes: string[]) => PSAPTable}
 */
function mergeTables(original, mine, theirs, clashes) {
  const [bases, myRows, theirRows] = [original, mine, theirs].map(byID);
  const rows = [];
  // Their order of rows stands, since it ranks PSAPs of equal priority and the editor cannot change it.
  for (const id of new Set([...theirRows.keys(), ...myRows.keys()])) {
    const [base, my, their] = [bases, myRows, theirRows].map((psaps) => psaps.get(id));
    if (base && !my) {
      if (their && !same(base, their)) clashes.push(`They changed the PSAP ${id}, which you delete.`);
      continue;
    }
    if (base && my && !their) {
      if (same(base, my)) continue;
      clashes.push(`They deleted the PSAP ${id}, which you change. It is back.`);
    }
    const values = theirs.headings.map((heading) => {
      const [was, myValue, theirValue] = [base, my, their].map((psap) => psap?.get(heading));
      if (myValue === undefined || myValue === was) return theirValue ?? myValue ?? "";
      if (theirValue !== undefined && theirValue !== was && theirValue !== myValue) {
        clashes.push(`They set ${heading} of ${id} to “${theirValue}”. Your “${myValue}” replaces that.`);
      }
      return myValue;
    });
    rows.push({ values });
  }
  return { headings: theirs.headings, rows };
}

/** @type {(draft: Draft, live: PlanFiles) => Draft} */
export function rebase(draft, live) {
  const clashes = [...draft.clashes];
  /** @type {Draft["edits"]} */
  const edits = {};
  for (const [name, edit] of Object.entries(draft.edits)) {
    const [was, now] = [draft.base, live].map((files) => fileIn(files, name));
    edits[name] = edit;
    if (was?.sha256 === now?.sha256) continue;
    if (edit.text !== undefined && now?.text !== undefined) {
      const { text, clashed } = mergeTexts(was?.text ?? "", edit.text, now.text);
      edits[name] = { text };
      if (clashed) clashes.push(`You both changed the same lines of ${name}. Choose between them where <<<<<<< marks it.`);
    } else {
      clashes.push(now ? `They changed ${now.name} too. Your ${edit.delete ? "deletion" : "file"} undoes that.` : `They deleted ${name}, which you changed.`);
    }
  }
  return { base: live, edits, psaps: draft.psaps && mergeTables(draft.base.psaps, draft.psaps, live.psaps, clashes), moves: draft.moves, clashes };
}
