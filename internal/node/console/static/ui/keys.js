// The console's sections, and its keyboard shortcuts.

import { h } from "../lib/dom.js";
import { link } from "../lib/place.js";
import { openDialog } from "./dialog.js";

/** @type {{path: string, title: string, symbol: import("./icons.js").IconName, key: string}[]} */
export const sections = [
  { path: "", title: "Overview", symbol: "overview", key: "1" },
  { path: "map", title: "Map", symbol: "map", key: "2" },
  { path: "calls", title: "Calls", symbol: "calls", key: "3" },
  { path: "probes", title: "Probes", symbol: "probes", key: "4" },
  { path: "try", title: "Try a call", symbol: "try", key: "5" },
  { path: "plan", title: "Plan", symbol: "plan", key: "6" },
  { path: "reports", title: "Reports", symbol: "reports", key: "7" },
];

/** @returns {void} */
export function showKeys() {
  /** @type {[string[], string][]} */
  const keys = [
    [sections.map(({ key }) => key), "Go to a page"],
    [["/"], "Search"],
    [["j", "k"], "Next and previous row"],
    [["←", "↑", "↓", "→", "+", "−", "0"], "Move, zoom and fit the map"],
    [["Ctrl", "Enter"], "Check the plan, or try the call"],
    [["Esc", "Tab"], "Leave the text editor"],
    [["?"], "This list"],
  ];
  openDialog("Keyboard shortcuts", h("dl", { class: "facts keys" },
    keys.map(([names, meaning]) => [h("dt", {}, meaning), h("dd", {}, names.map((name) => h("kbd", {}, name)))])));
}

/** @type {(step: number) => void} */
function moveAmongRows(step) {
  const rows = [...document.querySelectorAll("a")].filter((a) => a.classList.contains("row-link"));
  rows[rows.findIndex((row) => row === document.activeElement) + step]?.focus();
}

/** @returns {void} */
export function listenToKeys() {
  /** @type {Map<string, () => unknown>} */
  const actions = new Map([
    ["/", () => [...document.querySelectorAll("input")].find((input) => input.type === "search")?.focus()],
    ["j", () => moveAmongRows(1)],
    ["k", () => moveAmongRows(-1)],
    ["?", showKeys],
  ]);
  for (const { key, path } of sections) actions.set(key, () => location.assign(link(path)));

  addEventListener("keydown", (event) => {
    const typing = event.target instanceof Element && event.target.closest("input:not([type=radio]), textarea, select, dialog");
    const action = actions.get(event.key);
    if (!action || typing || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
}

/** @type {(action: () => unknown) => (event: KeyboardEvent) => void} */
export function onControlEnter(action) {
  return (event) => {
    if (event.key !== "Enter" || !(event.ctrlKey || event.metaKey)) return;
    event.preventDefault();
    action();
  };
}
