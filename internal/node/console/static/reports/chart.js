// Stacked bars over time. They are HTML boxes, so that text keeps its size at any width.

import { h } from "../lib/dom.js";
import { number, roundStep } from "../lib/format.js";

/** @typedef {{name: string, class: string, value: (figures: Figures) => number}} Series */

const stepFormats = {
  hour: new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", hour: "2-digit", minute: "2-digit", timeZone: "UTC" }),
  day: new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short", timeZone: "UTC" }),
  month: new Intl.DateTimeFormat("en-GB", { month: "short", year: "numeric", timeZone: "UTC" }),
};

/** @type {(step: CallReport["step"], name: string) => string} a step's name is the plan's local time already */
const stepName = (step, name) => stepFormats[step].format(new Date(step === "hour" ? `${name.replace(" ", "T")}Z` : name));

/** @type {(report: CallReport, title: string, stack: Series[], unit?: string) => HTMLElement} */
export function barChart({ step, over_time: groups }, title, stack, unit = "") {
  const highest = Math.max(1, ...groups.map((group) => stack.reduce((sum, { value }) => sum + value(group), 0)));
  const interval = Math.max(1, roundStep(highest / 4));
  const levels = Math.ceil(highest / interval);
  /** @type {(value: number) => string} */
  const amount = (value) => `${number(Math.round(value * 10) / 10)}${unit}`;

  /** @type {(group: CallGroup) => HTMLElement} */
  function column(group) {
    const parts = stack.filter(({ value }) => value(group) > 0);
    const lines = [stepName(step, group.name), ...parts.map(({ name, value }) => `${name}: ${amount(value(group))}`)];
    return h("div", { class: "column", title: lines.join("\n") },
      parts.map((series) => h("i", { class: series.class, style: { height: `${(100 * series.value(group)) / (levels * interval)}%` } })));
  }

  const marked = new Set([1, 3, 5].map((sixths) => Math.floor((groups.length * sixths) / 6)));
  return h("figure", { class: "bars" },
    h("figcaption", {}, h("h3", {}, title), stack.length > 1 && stack.map((series) => h("span", { class: "muted" }, h("i", { class: series.class }), series.name))),
    h("div", { class: "bar-levels" }, Array.from({ length: levels + 1 }, (_, level) => h("span", {}, amount((levels - level) * interval)))),
    h("div", { class: "bar-area", role: "img", "aria-label": `${title}; the table by ${step} has the figures`, style: { "--levels": String(levels) } }, groups.map(column)),
    h("div", { class: "times" }, groups.map((group, i) => h("span", {}, marked.has(i) && h("span", {}, stepName(step, group.name))))));
}
