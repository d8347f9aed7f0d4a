// Choosing the period of a list of calls.

import { h, patch } from "../lib/dom.js";
import { nodeNow } from "../lib/format.js";
import { select, withValue } from "../ui/controls.js";

/**
 * Either the last so many minutes, or "between" two local times, of which one may be empty.
 * @typedef {{period: string, from: string, to: string}} Period
 */

const minute = 60_000;

/** @type {import("../ui/controls.js").Choices} */
const choices = [["", "Any time"], ["15", "Last 15 minutes"], ["60", "Last hour"], ["480", "Last 8 hours"], ["1440", "Last 24 hours"], ["between", "Between…"]];

/** @type {(time: number) => string | undefined} */
const instant = (time) => (Number.isNaN(new Date(time).getTime()) ? undefined : new Date(time).toISOString());

/** @type {(chosen: Period) => {since?: string, until?: string}} the last minute is included whole */
export function boundsOf({ period, from, to }) {
  if (period === "between") return { since: instant(Date.parse(from)), until: instant(Date.parse(to) + minute) };
  return period ? { since: instant(nodeNow() - Number(period) * minute) } : {};
}

/** @type {(chosen: Period, change: (key: keyof Period) => (value: string) => void) => Child} */
export function periodControls(chosen, change) {
  const bounds = h("div", { class: "slot" });
  /** @type {(key: "from" | "to", label: string) => HTMLElement} */
  const bound = (key, label) =>
    h("label", { class: "bound" }, h("span", { class: "muted" }, label), h("input", { type: "datetime-local", name: key, value: chosen[key], onchange: withValue(change(key)) }));
  /** @returns {void} */
  const draw = () => patch(bounds, chosen.period === "between" && [bound("from", "From"), bound("to", "To")]);
  draw();
  return [
    select("Time", choices, chosen.period, (value) => {
      change("period")(value);
      draw();
    }),
    bounds,
  ];
}
