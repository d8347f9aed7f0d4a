// Numbers, times and identities in words.

let skew = 0;

/**
 * Makes ages follow the node's clock, which stamped the data, and not the browser's.
 * @type {(time: string) => void}
 */
export function setNodeTime(time) {
  skew = Date.parse(time) - Date.now();
}

/** @returns {number} the time by the node's clock, in milliseconds */
export const nodeNow = () => Date.now() + skew;

/** @type {(seconds: number) => string} */
export function span(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  if (seconds < 90 * 60) return `${Math.round(seconds / 60)} min`;
  if (seconds < 48 * 3600) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

/** @type {(time: string) => string} */
export function ago(time) {
  const seconds = (nodeNow() - Date.parse(time)) / 1000;
  return seconds < 1.5 ? "just now" : `${span(seconds)} ago`;
}

const clockFormat = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const dayFormat = new Intl.DateTimeFormat("en-GB", { day: "numeric", month: "short" });
const fullFormat = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium", timeStyle: "long" });

/** @type {(time: string | number) => string} local time, with the day unless that is today */
export function clock(time) {
  const date = new Date(time);
  const today = date.toDateString() === new Date().toDateString();
  return today ? clockFormat.format(date) : `${dayFormat.format(date)} ${clockFormat.format(date)}`;
}

/** @type {(time: string) => string} */
export const fullTime = (time) => fullFormat.format(new Date(time));

/** @type {(ms: number | undefined) => string} empty for none */
export function duration(ms) {
  if (ms === undefined) return "";
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(2)} s`;
}

/** @type {(n: number) => string} */
export const number = (n) => n.toLocaleString("en-GB");

/** @type {(n: number, noun: string) => string} */
export const counted = (n, noun) => `${number(n)} ${noun}${n === 1 ? "" : "s"}`;

/** @type {(bytes: number) => string} */
export function size(bytes) {
  if (bytes < 1024) return `${bytes} B`;
  return bytes < 2 ** 20 ? `${(bytes / 1024).toFixed(1)} KiB` : `${(bytes / 2 ** 20).toFixed(1)} MiB`;
}

/** @type {(items: string[]) => string} names the first few */
export function listed(items) {
  const most = 4;
  const shown = items.length > most ? [...items.slice(0, most - 1), `${items.length - most + 1} more`] : items;
  return new Intl.ListFormat("en-GB").format(shown);
}

/** @type {(text: string) => string} */
export const capital = (text) => (text.startsWith("eCall") ? text : text.charAt(0).toUpperCase() + text.slice(1));

/** @type {(text: string) => string} one of the API's messages as a sentence */
export const sentence = (text) => capital(text).replace(/(?<![.?!])$/, ".");

/** @type {(cell: Cell | undefined) => string} as the API reads it */
export function cellName(cell) {
  if (!cell) return "";
  const id = cell.short_ci ? `ci${cell.cell}` : (cell.cell ?? "?");
  return `${cell.rat || "?"}:${[cell.mcc || "?", cell.mnc || "?", cell.area ?? "?", id].join("-")}`;
}

/** @type {(row: {cell: Cell, last_id?: number}) => string} a row of the cell table, which may be a range */
export const rowName = ({ cell, last_id }) => (last_id ? `${cellName(cell)} to ${last_id}` : cellName(cell));

/** @type {(lat?: number, lon?: number) => string} */
export function position(lat = 0, lon = 0) {
  return `${Math.abs(lat).toFixed(4)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(4)}° ${lon < 0 ? "W" : "E"}`;
}

/** @type {(source: Partial<Source>) => string} */
export function sourceName({ file = "", sheet, row }) {
  const unit = /\.(csv|tsv|txt|xls[xm])(\.gz)?$/i.test(file) ? "row" : "line";
  return [file, sheet && `sheet ${sheet}`, row && `${unit} ${row}`].filter(Boolean).join(" ");
}

/** @type {(least: number) => number} the first of 1, 2, 5, 10, 20 and so on that is no less */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find((factor) => factor * power >= least) ?? 10);
}
