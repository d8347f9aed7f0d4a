// The drawn map, with its legend and the chosen site.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, listed, number, position, rowName } from "../lib/format.js";
import { link, withQuery } from "../lib/place.js";
import { regionName, verdictLooks } from "../lib/terms.js";
import { isEdited, lastCheck } from "../plan/draft.js";
import { iconButton } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";
import { card, code, mark, muted } from "../ui/widgets.js";
import { doubtsOf, moveButton, psapOfCell, swatch, tryLink } from "./cells.js";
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

/** @returns {CellRow[]} */
const draftedDoubts = () => (isEdited() && lastCheck()?.check.cells) || [];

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
      const found = await api(withQuery("plan/cells", { near: picture.geography.positionOf(site), limit: 1000 }), { signal });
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
        h("li", {}, h("div", {}, code(rowName(row)), muted(`${regionName(row.region)} → ${psapOfCell(picture, row)}`), doubtsOf(row)), tryLink(picture, row)))),
      h("footer", {}, moveButton(picture, cells, "This mast")));
  }

  /** @returns {Child} */
  function doubtsCard() {
    const [live, drafted] = [picture.geography.doubted.length, draftedDoubts().length];
    return live + drafted > 0 && card({ title: "In doubt", note: "Ringed in amber" },
      h("footer", {},
        live > 0 && [`The check has doubts about cells at ${counted(live, "place")}. `, h("a", { href: link("map", { as: "table", q: "doubt" }) }, "List them"), ". "],
        drafted > 0 && `Your draft has ${counted(drafted, "cell")} in doubt.`));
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
    viewer.show({ ...picture, spotlight, chosen, doubted: picture.geography.doubtedPlaces(draftedDoubts()) });
    patch(side, siteCard(), doubtsCard(), legendCard());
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
