// Compares and merges texts by their lines.

/** @typedef {{from: number, to: number, lines: string[]}} Hunk lines replace those from index from up to to */

/** The most pairs of lines to compare. Beyond it, all between the first and last change is one hunk. */
const mostPairs = 4_000_000;

/** @type {(before: string[], after: string[]) => Hunk[]} by the longest common subsequence */
export function hunksOf(before, after) {
  let [head, tail] = [0, 0];
  const shorter = Math.min(before.length, after.length);
  while (head < shorter && before[head] === after[head]) head++;
  while (head + tail < shorter && before.at(-1 - tail) === after.at(-1 - tail)) tail++;
  const [a, b] = [before, after].map((lines) => lines.slice(head, lines.length - tail));
  if (a.length * b.length > mostPairs) return [{ from: head, to: head + a.length, lines: b }];

  const common = Array.from({ length: a.length + 1 }, () => new Uint16Array(b.length + 1));
  for (let i = a.length - 1; i >= 0; i--) {
    for (let j = b.length - 1; j >= 0; j--) common[i][j] = a[i] === b[j] ? common[i + 1][j + 1] + 1 : Math.max(common[i + 1][j], common[i][j + 1]);
  }
  const hunks = [];
  for (let i = 0, j = 0; i < a.length || j < b.length; i++, j++) {
    const [from, start] = [i, j];
    while (a[i] !== b[j]) {
      if (j === b.length || (i < a.length && common[i + 1][j] >= common[i][j + 1])) i++;
      else j++;
    }
    if (i > from || j > start) hunks.push({ from: head + from, to: head + i, lines: b.slice(start, j) });
  }
  return hunks;
}

/** @type {(base: string[], hunks: Hunk[], from: number, to: number) => string[]} a stretch of base with hunks applied */
function applied(base, hunks, from, to) {
  const parts = hunks.map((hunk, i) => [...base.slice(hunks[i - 1]?.to ?? from, hunk.from), ...hunk.lines]);
  return [...parts.flat(), ...base.slice(hunks.at(-1)?.to ?? from, to)];
}

/**
 * Joins two people's changes to one text. Where they touch and differ, both stay,
 * between markers that no check passes.
 * @type {(original: string, mine: string, theirs: string) => {text: string, clashed: boolean}}
 */
export function mergeTexts(original, mine, theirs) {
  const base = original.split("\n");
  const sides = [mine, theirs].map((text) => hunksOf(base, text.split("\n")));
  const waiting = sides.flat().sort((a, b) => a.from - b.from);
  const merged = [];
  let clashed = false;
  while (waiting.length > 0) {
    const group = waiting.splice(0, 1);
    let { from, to } = group[0];
    while (waiting.length > 0 && waiting[0].from <= to) {
      to = Math.max(to, waiting[0].to);
      group.push(...waiting.splice(0, 1));
    }
    const parts = sides.map((side) => side.filter((hunk) => group.includes(hunk)));
    const [my, their] = parts.map((hunks) => applied(base, hunks, from, to));
    const clash = parts.every((hunks) => hunks.length > 0) && my.join("\n") !== their.join("\n");
    clashed ||= clash;
    merged.push({ from, to, lines: clash ? ["<<<<<<< yours", ...my, "=======", ...their, ">>>>>>> theirs"] : parts[0].length > 0 ? my : their });
  }
  return { text: applied(base, merged, 0, base.length).join("\n"), clashed };
}
