// Buttons and fields.

import { h } from "../lib/dom.js";
import { downloadCSV } from "../lib/files.js";
import { may } from "../lib/session.js";
import { icon } from "./icons.js";

/** @typedef {import("./icons.js").IconName} IconName */

/**
 * A button with roles is disabled, and says why, for a user who has none of them.
 * @type {(label: string, onclick: () => unknown,
 *   options?: {icon?: IconName, class?: string, roles?: string[], disabled?: boolean, title?: string}) => HTMLButtonElement}
 */
export function button(label, onclick, options = {}) {
  const barred = options.roles && !may(...options.roles);
  return h("button", {
    type: "button",
    class: `button ${options.class ?? ""}`,
    disabled: barred || options.disabled,
    title: barred ? `This needs the role ${options.roles?.join(" or ")}` : options.title,
    onclick,
  }, options.icon && icon(options.icon), label);
}

/** @type {(name: IconName, label: string, onclick: () => unknown) => HTMLButtonElement} */
export function iconButton(name, label, onclick) {
  return h("button", { type: "button", class: "button quiet square", title: label, "aria-label": label, onclick }, icon(name));
}

/** @type {(name: string, rows: () => import("../lib/files.js").Rows) => HTMLButtonElement} */
export function exportButton(name, rows) {
  return button("CSV", () => downloadCSV(name, rows()), { icon: "download", title: `Save as ${name}` });
}

/** @type {(label: string, accept: string, take: (file: File) => unknown) => HTMLElement} */
export function fileButton(label, accept, take) {
  /** @type {(event: {currentTarget: HTMLInputElement}) => void} */
  const onchange = ({ currentTarget: input }) => {
    const file = input.files?.[0];
    input.value = ""; // The same file may be chosen again, once it is mended.
    if (file) take(file);
  };
  return h("label", { class: "button" }, icon("upload"), label, h("input", { type: "file", class: "visually-hidden", accept, onchange }));
}

/** @type {(take: (value: string) => void) => (event: {target: HTMLInputElement}) => void} */
export const withValue = (take) => (event) => take(event.target.value);

/** @type {(label: string, value: string, take: (text: string) => void) => HTMLElement} */
export function searchBox(label, value, take) {
  return h("label", { class: "search" }, icon("search"),
    h("input", { type: "search", placeholder: label, "aria-label": label, spellcheck: "false", value, oninput: withValue(take) }));
}

/** @type {(text: string, query: string) => boolean} whether text has each word of a search */
export function matches(text, query) {
  return query.toLowerCase().split(/\s+/).every((word) => text.toLowerCase().includes(word));
}

/** @typedef {[value: string, label: string][]} Choices */

/** @type {(label: string, choices: Choices, value: string, take: (value: string) => void) => HTMLSelectElement} */
export function select(label, choices, value, take) {
  return h("select", { "aria-label": label, value, onchange: withValue(take) }, choices.map(([value, text]) => h("option", { value }, text)));
}

/** @type {(label: string, choices: Choices, chosen: string, take: (value: string) => void) => HTMLElement} */
export function segmented(label, choices, chosen, take) {
  return h("div", { class: "segmented", role: "radiogroup", "aria-label": label }, choices.map(([value, text]) =>
    h("label", {}, h("input", { type: "radio", class: "visually-hidden", name: label, checked: value === chosen, onchange: () => take(value) }), text)));
}

/** @type {(label: string, control: Child, hint?: Child) => HTMLElement} */
export function field(label, control, hint) {
  return h("label", { class: "field" }, h("span", {}, label), control, hint && h("small", {}, hint));
}
