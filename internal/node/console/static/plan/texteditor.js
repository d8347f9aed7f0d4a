// An editor for Rego and YAML: a clear textarea over a coloured copy of its text,
// which carries the line numbers and the check's problems.

import { h, patch } from "../lib/dom.js";
import { may } from "../lib/session.js";
import { editFile } from "./draft.js";
import { problemMark } from "./filelist.js";

const tokenKinds = ["comment", "string", "keyword", "number"];
const tokens = /(#.*)|("(?:[^"\\]|\\.)*"|`[^`]*`)|\b(package|import|default|if|else|some|every|in|not|with|as|contains)\b|\b(\d+|true|false|null)\b/g;

/** Above this many lines, colouring would make typing slow. */
const mostColoured = 2000;

/** @type {(line: string) => Child} */
function coloured(line) {
  const parts = [];
  let done = 0;
  for (const match of line.matchAll(tokens)) {
    parts.push(line.slice(done, match.index), h("span", { class: tokenKinds[match.slice(1).findIndex(Boolean)] }, match[0]));
    done = match.index + match[0].length;
  }
  return [parts, line.slice(done)];
}

/** @type {(text: string, problems: Problem[]) => Child} */
function backdrop(text, problems) {
  const byLine = Map.groupBy(problems, ({ row }) => row);
  return text.split("\n").map((line, i, all) => {
    const own = byLine.get(i + 1) ?? [];
    return h("div", { class: `line ${own[0]?.severity ?? ""}`, "data-line": i + 1 },
      problemMark(own), all.length > mostColoured ? line : coloured(line), own[0] && h("span", { class: "lens" }, own[0].message));
  });
}

/** @type {(file: import("./filelist.js").DraftFile) => import("./pane.js").Pane} */
export function textEditor({ name, original }) {
  const lines = h("div", { class: "lines", "aria-hidden": "true" });
  const area = h("textarea", { "aria-label": name, wrap: "off", spellcheck: "false", autocapitalize: "off", readonly: original?.shipped || !may("planner") });
  let drawn = "";
  let escaped = false;

  area.oninput = () => editFile(name, { text: area.value });
  area.onkeydown = (event) => {
    const plain = !(event.shiftKey || event.ctrlKey || event.metaKey || event.altKey || event.isComposing || area.readOnly);
    const line = area.value.slice(0, area.selectionStart).split("\n").at(-1) ?? "";
    const indent = name.endsWith(".rego") ? "\t" : "  ";
    const typed = event.key === "Enter" ? `\n${line.match(/^\s*/)?.[0]}` : event.key === "Tab" && !escaped ? indent : "";
    escaped = event.key === "Escape";
    if (!plain || !typed) return;
    event.preventDefault();
    document.execCommand("insertText", false, typed); // Nothing newer keeps the undo history.
  };

  return {
    element: h("div", { class: "editor" }, h("div", { class: "sheet" }, lines, area)),
    show({ original, edit, problems }) {
      const text = edit?.text ?? original?.text ?? "";
      if (area.value !== text) area.value = text;
      const state = JSON.stringify([text, problems]);
      if (state !== drawn) patch(lines, backdrop(text, problems));
      drawn = state;
    },
    goTo(line) {
      const start = area.value.split("\n").slice(0, line - 1).reduce((length, text) => length + text.length + 1, 0);
      area.setSelectionRange(start, start);
      area.focus({ preventScroll: true });
      lines.children[line - 1]?.scrollIntoView({ block: "center", inline: "start" });
      lines.children[line - 1]?.animate([{ background: "var(--selected)" }, {}], 2000);
    },
  };
}
