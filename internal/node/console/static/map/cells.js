// The plan's cells as a table, for a plan with no coordinates or a search by name.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, position, rowName, sourceName } from "../lib/format.js";
import { currentPlace, link, withQuery } from "../lib/place.js";
import { may } from "../lib/session.js";
import { regionName, verdictLooks } from "../lib/terms.js";
import { askToMove } from "../plan/moves.js";
import { button, searchBox } from "../ui/controls.js";
import { loadInto } from "../ui/loader.js";
import { badge, code, empty, muted, shortened, table } from "../ui/widgets.js";

/** @typedef {import("./page.js").Picture} Picture */

const limit = 200;

/** @type {(picture: Picture, row: CellRow) => Offer | undefined} */
function offerOf({ geography, colouring }, row) {
  return colouring.offers[geography.areas.findIndex(({ name }) => name === (row.region ?? ""))];
}

/** @type {(picture: Picture, row: CellRow) => string} */
export function psapOfCell(picture, row) {
  const offer = offerOf(picture, row);
  return offer?.by_rat?.[row.cell.rat ?? ""] ?? offer?.psap ?? "";
}

/** @type {(picture: Picture, psap: string) => HTMLElement} */
export const swatch = ({ colouring }, psap) => h("i", { class: "swatch", style: { background: colouring.colourOf(psap) } });

/** @type {(picture: Picture, row: CellRow) => HTMLElement} */
export function tryLink({ className }, row) {
  return h("a", { class: "button small quiet", href: link("try", { class: className, cell: cellName(row.cell) }) }, "Try");
}

/** What the check's doubts mean, by the API's names. */
const doubtNames = new Map([
  ["outside", "In no region"], ["gap", "In a gap between polygons"], ["sliver", "In a sliver of two polygons"], ["overlap", "In two polygons"],
  ["far-from-region", "Far from its region"], ["swapped-axes", "Latitude and longitude swapped"], ["local-id", "Only a local id"],
  ["not-of-its-node", "Not of its base station"], ["padded-hex", "Looks hexadecimal"], ["reserved", "Reserved area code"], ["date", "Id shown as a date"],
  ["other-cgi", "Its CGI differs"], ["two-regions", "Listed in two regions"], ["two-tables", "In two tables"], ["no-sac", "No service area code"],
]);

/** @type {(row: CellRow) => Child} */
export const doubtsOf = ({ doubts }) => doubts?.map((name) => badge({ tone: "warn", label: doubtNames.get(name) ?? name }));

/** @type {(picture: Picture, rows: CellRow[], what: string) => Child} */
export function moveButton({ geography }, rows, what) {
  const regions = geography.areas.map(({ name }) => name).filter(Boolean);
  return may("planner") && button("Move…", () => askToMove(rows, what, regions), { class: "small" });
}

/** @type {(picture: Picture) => import("../ui/widgets.js").Column<CellRow>[]} */
function columnsOf(picture) {
  /** @type {(row: CellRow) => Child} */
  function state(row) {
    const offer = offerOf(picture, row);
    return offer?.psap === psapOfCell(picture, row) && badge(verdictLooks[offer.verdict]);
  }
  return [
    { title: "Cell", class: "lead", cell: (row) => code(rowName(row)) },
    { title: "Region", class: "detail", cell: (row) => h("span", { class: "with-icon" }, regionName(row.region), doubtsOf(row)) },
    { title: "First PSAP", class: "detail", cell: (row) => h("span", { class: "with-icon" }, swatch(picture, psapOfCell(picture, row)), psapOfCell(picture, row)) },
    { title: "Route", cell: state },
    { title: "Position", class: "optional", cell: (row) => row.has_position && position(row.lat, row.lon) },
    { title: "Source", class: "optional", cell: (row) => muted(sourceName(row.source)) },
    { title: "", class: "end after", cell: (row) => h("div", { class: "actions" }, tryLink(picture, row), moveButton(picture, [row], "This row")) },
  ];
}

/** @type {(signal: AbortSignal) => import("./page.js").Display} */
export function cellTable(signal) {
  const list = h("div", { class: "slot" });
  let q = currentPlace().params.get("q") ?? "";
  /** @type {Picture | null} */
  let picture = null;
  /** @type {Cells | null} */
  let found = null;

  /** @returns {void} */
  function draw() {
    if (!picture || !found) return;
    patch(list, found.total > 0 ? table(columnsOf(picture), found.cells) : empty("search", q ? "No cell matches" : "The plan has no cells"), shortened(limit, found.total));
  }

  const reload = loadInto(list, {
    signal,
    load: (signal) => api(withQuery("plan/cells", { q, limit }), { signal }),
    show(fresh) {
      found = fresh;
      draw();
    },
  });
  const search = searchBox("Find a cell or region", q, (text) => {
    q = text;
    reload();
  });

  return {
    element: h("section", { class: "card" }, h("header", { class: "toolbar" }, search), list),
    show(fresh) {
      if (picture && fresh.geography !== picture.geography) reload();
      picture = fresh;
      draw();
    },
  };
}
