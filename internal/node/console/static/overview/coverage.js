// Regions by class: where calls go, and how lately that was proven.

import { h } from "../lib/dom.js";
import { ago, counted, duration, listed } from "../lib/format.js";
import { link, psapLink, routeLink } from "../lib/place.js";
import { node } from "../lib/status.js";
import { classNames, plainName, regionName, routedClasses, verdictLooks } from "../lib/terms.js";
import { exportButton, matches, searchBox } from "../ui/controls.js";
import { card, empty, mark, muted, shortened, table } from "../ui/widgets.js";

const mostRows = 60;

/** @type {(offer: Offer) => string} */
function evidence({ verdict, planned, fallback, failure, proof }) {
  if (verdict === "failing") return failure ? `Failed ${ago(failure.started)}: ${plainName(failure.reason)}` : "Every PSAP is down or drained";
  if (verdict === "diverted") return `${fallback ? "Fallback" : `Backup for ${planned}`} · ${proof ? `proven ${ago(proof.started)}` : "not proven"}`;
  if (!proof) return "Not proven";
  if (verdict === "unproven") return `Not proven in full · last passed ${ago(proof.started)}`;
  return `${proof.msd_ms ? `MSD in ${duration(proof.msd_ms)}` : "Answered"} · ${ago(proof.started)}`;
}

/** @type {(offer: Offer, region: string) => HTMLElement} */
function offerCell(offer, region) {
  const losesMSD = offer.verdict !== "failing" && node.status?.msd_gaps.some((gap) => gap.region === region && gap.class === offer.class);
  /** @type {Look} */
  const look = losesMSD ? { tone: "bad", label: "No MSD" } : verdictLooks[offer.verdict];
  const href = offer.failure ? link(`probes/${offer.failure.id}`) : offer.proof ? routeLink(offer.proof) : psapLink(offer.psap);
  const others = offer.others && h("span", { class: "tag", title: `The policy sends some of these calls to ${listed(offer.others)} first` }, `+${offer.others.length}`);
  return h("a", { class: `offer ${look.tone}`, href, "data-class": classNames[offer.class] }, mark(look), h("span", {}, h("strong", {}, offer.psap), others), muted(losesMSD ? "The MSD does not arrive" : evidence(offer)));
}

/** @type {(region: CoveredRegion) => number} */
function rank(region) {
  return Math.min(...region.offers.map(({ verdict }) => Object.keys(verdictLooks).indexOf(verdict)));
}

/** @type {(coverage: Coverage) => import("../lib/files.js").Rows} */
function exported(coverage) {
  return [
    ["region", "cells", "class", "verdict", "psap", "planned_psap", "last_proven", "msd_ms"],
    ...coverage.regions.flatMap(({ name, cells, offers }) => offers.map((offer) =>
      [name, cells, offer.class, offer.verdict, offer.psap, offer.planned, offer.proof?.started, offer.proof?.msd_ms])),
  ];
}

/** @type {(coverage: Coverage, query: string, search: (text: string) => void) => HTMLElement} */
export function coverageCard(coverage, query, search) {
  const found = coverage.regions
    .filter(({ name, offers }) => matches([regionName(name), ...offers.map((offer) => offer.psap)].join(" "), query))
    .sort((a, b) => rank(a) - rank(b));
  /** @type {import("../ui/widgets.js").Column<CoveredRegion>[]} */
  const columns = [
    { title: "Region", cell: ({ name, cells }) => h("div", { class: "pair" }, h("strong", {}, regionName(name)), muted(name ? counted(cells, "cell") : "No known cell or position")) },
    ...routedClasses.map((name, i) => ({ title: classNames[name], class: "offers", cell: (/** @type {CoveredRegion} */ region) => offerCell(region.offers[i], region.name) })),
  ];
  return card(
    { title: "Regions", note: "The PSAP that a call reaches first", actions: [searchBox("Find a region or PSAP", query, search), exportButton("coverage.csv", () => exported(coverage))] },
    found.length > 0 ? table(columns, found.slice(0, mostRows), ({ name }) => name) : empty("search", "No region matches"),
    shortened(mostRows, found.length));
}
