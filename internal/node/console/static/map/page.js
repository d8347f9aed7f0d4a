// The map: the plan's regions and cells, coloured by the PSAP that a class reaches first.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { remember } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { classNames, routedClasses } from "../lib/terms.js";
import { segmented } from "../ui/controls.js";
import { loadInto } from "../ui/loader.js";
import { notice, pageHead } from "../ui/widgets.js";
import { cellTable } from "./cells.js";
import { colouringOf } from "./colouring.js";
import { Geography } from "./geography.js";
import { mapView } from "./view.js";

/**
 * What the map and the table both show.
 * @typedef {{geography: Geography, colouring: import("./colouring.js").Colouring, className: string}} Picture
 * @typedef {{element: HTMLElement, show: (picture: Picture) => void}} Display
 */

/** @type {Geography | null} kept between visits, since it is large and holds until the plan changes */
let kept = null;

/** @type {(signal: AbortSignal) => Promise<{geography: Geography, coverage: Coverage}>} */
async function load(signal) {
  /** @type {Coverage} */
  const coverage = await api("coverage", { signal });
  if (kept?.revision !== coverage.revision) kept = new Geography(await api("plan/map", { signal }));
  return { geography: kept, coverage };
}

/** @type {(view: View) => HTMLElement} */
export function mapPage({ params, signal }) {
  const choice = { class: routedClasses.find((name) => name === params.get("class")) ?? routedClasses[0], as: params.get("as") ?? "map" };
  const [head, body] = [h("div", { class: "slot" }), h("div", { class: "slot" })];
  /** @type {Awaited<ReturnType<typeof load>> | null} */
  let data = null;
  /** @type {Map<typeof mapView, Display>} */
  const displays = new Map();

  /** @type {(key: keyof typeof choice) => (value: string) => void} */
  const choose = (key) => (value) => {
    choice[key] = value;
    remember(choice);
    draw();
  };

  /** @returns {void} */
  function draw() {
    const flat = data?.geography.isEmpty;
    patch(head,
      pageHead("Map", "The PSAP that a call reaches first, from each cell, right now.",
        segmented("Class", routedClasses.map((name) => [name, classNames[name]]), choice.class, choose("class")),
        !flat && segmented("Show as", [["map", "Map"], ["table", "Table"]], choice.as, choose("as"))),
      flat && notice("idle", "This plan has no coordinates", "Give the cell table lat and lon columns, or add regions.geojson, to get a map."));
    if (!data) return;
    const make = flat || choice.as === "table" ? cellTable : mapView;
    const display = displays.get(make) ?? make(signal);
    displays.set(make, display);
    if (body.firstChild !== display.element) body.replaceChildren(display.element);
    display.show({ geography: data.geography, colouring: colouringOf(data.geography, data.coverage, choice.class), className: choice.class });
  }

  loadInto(body, {
    signal,
    interval: live,
    load,
    show(fresh) {
      data = fresh;
      draw();
    },
  });
  draw();
  return h("div", { class: "page" }, head, body);
}
