// The parts that pages are made of.

import { h } from "../lib/dom.js";
import { ago, fullTime } from "../lib/format.js";
import { psapLink } from "../lib/place.js";
import { icon } from "./icons.js";

/** @typedef {import("./icons.js").IconName} IconName */

/** @type {(look: Look) => HTMLElement} a state as shape, colour and word */
export const badge = ({ tone, label }) => h("span", { class: `badge ${tone}` }, icon(tone), label);

/** @type {(look: Look) => HTMLElement} a state as shape and colour, where a word has no room */
export const mark = ({ tone, label }) => h("span", { class: `mark ${tone}`, role: "img", "aria-label": label, title: label }, icon(tone));

/** @type {(...text: Child[]) => HTMLElement} */
export const muted = (...text) => h("span", { class: "muted" }, text);

/** @type {(text: string | undefined) => Child} */
export const code = (text) => text && h("code", {}, text);

/** @type {(text: string) => Child} a message of the node's, whose `quoted` names become code */
export const prose = (text) => text.split("`").map((part, i) => (i % 2 ? code(part) : part));

/** @type {(id: string) => Child} */
export const psapName = (id) => id && h("a", { class: "name", href: psapLink(id) }, id);

/** @type {(time: string) => HTMLElement} */
export const age = (time) => h("time", { datetime: time, title: fullTime(time) }, ago(time));

/** @type {(title: Child, subtitle: Child, ...actions: Child[]) => HTMLElement} */
export function pageHead(title, subtitle, ...actions) {
  return h("header", { class: "page-head" },
    h("div", {}, h("h1", {}, title), subtitle && h("p", { class: "muted" }, subtitle)),
    h("div", { class: "actions" }, actions));
}

/** @type {(href: string, parent: string, title: Child) => Child} the title of a page below another */
export const below = (href, parent, title) => [h("a", { href, class: "parent" }, parent), icon("next"), title];

/** @type {(head: {title: string, note?: Child, actions?: Child}, ...content: Child[]) => HTMLElement} */
export function card({ title, note, actions }, ...content) {
  return h("section", { class: "card", "data-key": title, "aria-label": title },
    h("header", {}, h("h2", {}, title), muted(note), h("div", { class: "actions" }, actions)),
    content);
}

/** @type {(tone: Tone, title: Child, text?: Child, ...actions: Child[]) => HTMLElement} */
export function notice(tone, title, text, ...actions) {
  return h("div", { class: `notice ${tone}`, role: "status" }, icon(tone),
    h("div", { class: "notice-text" }, h("strong", {}, title), text && h("div", {}, text)),
    h("div", { class: "actions" }, actions));
}

/** @type {(name: IconName, title: string, ...text: Child[]) => HTMLElement} */
export function empty(name, title, ...text) {
  return h("div", { class: "empty" }, icon(name), h("strong", {}, title), h("p", {}, text));
}

/** @type {(pairs: [string, Child][]) => HTMLElement} leaves out a pair with no value */
export function facts(pairs) {
  return h("dl", { class: "facts" }, pairs.map(([name, value]) => (value || value === 0) && [h("dt", {}, name), h("dd", {}, value)]));
}

/** @type {(figures: [string, Child][]) => HTMLElement} */
export function stats(figures) {
  return h("dl", { class: "stats" }, figures.map(([name, value]) => h("div", {}, h("dt", {}, name), h("dd", {}, value || muted("–")))));
}

/**
 * @template T
 * @typedef {{title: string, cell: (row: T) => Child, class?: string}} Column
 */

/**
 * On a phone a row wraps, and a cell of the class end or labelled shows its title.
 * A row whose cell holds a link of the class row-link is that link as a whole.
 * @type {<T>(columns: Column<T>[], rows: T[], keyOf?: (row: T) => string) => HTMLElement}
 */
export function table(columns, rows, keyOf) {
  return h("div", { class: "scroller" }, h("table", { class: "rows" },
    h("thead", {}, h("tr", {}, columns.map((column) => h("th", { scope: "col", class: column.class }, column.title)))),
    h("tbody", {}, rows.map((row) => h("tr", { "data-key": keyOf?.(row) },
      columns.map((column) => h("td", { class: column.class, "data-title": column.title }, column.cell(row) || h("span", { class: "muted none" }, "–"))))))));
}

/** @type {(shown: number, total: number) => Child} */
export function shortened(shown, total) {
  return total > shown && h("footer", {}, `The first ${shown} of ${total.toLocaleString("en-GB")} are shown. Search to find the others.`);
}
