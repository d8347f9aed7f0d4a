// Files into and out of the browser.

import { h } from "./dom.js";

/** @type {(name: string, content: Blob) => void} */
export function download(name, content) {
  const href = URL.createObjectURL(content);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

// A spreadsheet that is set to another delimiter starts a new cell after a
// semicolon or tab, so a formula can begin there too.
const formulaStart = /(^|[;\t\r\n])([\s"]*[-=+@＝＋－＠])/g;

/** @typedef {(string | number | boolean | undefined)[][]} Rows */

/** @type {(value: Rows[0][0]) => string} */
function csvField(value) {
  if (typeof value !== "string") return String(value ?? "");
  return `"${value.replace(formulaStart, "$1'$2").replaceAll('"', '""')}"`;
}

/**
 * Saves rows as CSV in which no value runs as a formula.
 * @type {(name: string, rows: Rows) => void}
 */
export function downloadCSV(name, rows) {
  const lines = rows.map((row) => `${row.map(csvField).join(",")}\r\n`);
  // Excel takes a file for UTF-8 only if it has a byte-order mark.
  download(name, new Blob(["\ufeff", ...lines], { type: "text/csv" }));
}

/** @type {(content: Blob) => Promise<string>} */
export function toBase64(content) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(",")[1] ?? "");
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(new Blob([content]));
  });
}

/** @type {(text: string) => DataView} */
export function fromBase64(text) {
  const octets = atob(text);
  const bytes = new Uint8Array(octets.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = octets.charCodeAt(i);
  return new DataView(bytes.buffer);
}
