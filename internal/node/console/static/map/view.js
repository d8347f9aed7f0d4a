// The drawn map, with its legend and the chosen site.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, counted, listed, number, position } from "../lib/format.js";
import { withQuery } from "../lib/place.js";
import { regionName, verdictLooks } from "../lib/terms.js";
import { iconButton } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";
import { card, code, mark, muted } from "../ui/widgets.js";
import { psapOfCell, swatch, tryLink } from "./cells.js";
import { Viewer } from "./viewer.js";

/** @typedef {import("./page.js").Picture} Picture */

/** @type {(picture: Picture) => Map<string, {where: string[], look?: Look}>} the PSAPs on the map */
function legendOf({ geography, colouring }) {
  const entries = new Map();
  /** @type {(psap: string, where: string, look?: Look) => void} */
  function add(psap, where, look) {
    const entry = entries.get(psap) ?? { where: [] };
    entry.where.push(where);
    const looks = Object.values(verdictLooks);
    if (look && (!entry.look || looks.indexOf(look) < looks.indexOf(entry.look))) entry.look = look;
    entries.set(psap, entry);
  }
  geography.areas.forEach(({ name, box }, i) => {
    const offer = colouring.offers[i];
    if (!offer || box.left === Infinity) return;
    add(offer.psap, regionName(name), verdictLooks[offer.verdict]);
    for (const [rat, psap] of Object.entries(offer.by_rat ?? {})) add(psap, `${regionName(name)} on ${rat}`);
  });
  return entries;
}

/** @type {(signal: AbortSignal) => import("./page.js").Display} */
export function mapView(signal) {
  const side = h("div", { class: "stack map-side" });
  const viewer = new Viewer(pick, signal);
  /** @type {Picture} */
  let picture;
  let spotlight = "";
  let chosen = -1;
  /** @type {CellRow[]} */
  let cells = [];

  /** @type {(site: number) => Promise<void>} */
  async function pick(site) {
    chosen = site;
    if (site < 0) cells = [];
    draw();
    if (site < 0) return;
    try {
      const found = await api(withQuery("plan/cells", { near: picture.geography.positionOf(site) }), { signal });
      if (chosen === site) cells = found.cells;
      draw();
    } catch (error) {
      if (!signal.aborted) toast("warn", /** @type {Error} */ (error).message);
    }
  }

  /** @returns {Child} */
  function siteCard() {
    return cells.length > 0 && card({ title: "Site", note: position(cells[0].lat, cells[0].lon), actions: iconButton("close", "Close", () => pick(-1)) },
      h("ul", { class: "items" }, cells.map((row) =>
        h("li", {}, h("div", {}, code(cellName(row.cell)), muted(`${regionName(row.region)} → ${psapOfCell(picture, row)}`)), tryLink(picture, row)))));
  }

  /** @returns {HTMLElement} */
  function legendCard() {
    const { cells: total, unplaced } = picture.geography;
    /** @type {(psap: string) => void} */
    const toggle = (psap) => {
      spotlight = spotlight === psap ? "" : psap;
      draw();
    };
    return card({ title: "PSAPs", note: "Choose one to single it out" },
      h("div", { class: "legend" }, [...legendOf(picture)].map(([psap, { where, look }]) =>
        h("button", { type: "button", "data-key": psap, "aria-pressed": String(psap === spotlight), onclick: () => toggle(psap) },
          swatch(picture, psap), h("span", { class: "pair" }, h("strong", {}, psap), muted(listed(where))), look && mark(look)))),
      h("footer", {}, `${counted(total - unplaced, "cell")} on the map`, unplaced > 0 && `, and ${number(unplaced)} more in the table`, ". Click a site to see its cells. Colours only tell PSAPs apart; a red or amber outline marks trouble."));
  }

  /** @returns {void} */
  function draw() {
    if (!legendOf(picture).has(spotlight)) spotlight = "";
    viewer.show({ ...picture, spotlight, chosen });
    patch(side, siteCard(), legendCard());
  }

  return {
    element: h("div", { class: "map" }, viewer.element, side),
    show(fresh) {
      if (fresh.geography !== picture?.geography) [chosen, cells] = [-1, []];
      picture = fresh;
      draw();
    },
  };
}
