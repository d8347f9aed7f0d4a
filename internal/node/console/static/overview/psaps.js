// The PSAPs' health.

import { may } from "../lib/session.js";
import { healthLooks } from "../lib/terms.js";
import { drainButtons } from "../psap/drain.js";
import { msdPathsOf, regionsOf } from "../psap/facts.js";
import { matches, searchBox } from "../ui/controls.js";
import { badge, card, empty, psapName, shortened, table } from "../ui/widgets.js";

const mostRows = 40;

/** @type {(psap: PSAP) => number} */
const rank = (psap) => Object.keys(healthLooks).indexOf(psap.health.state);

/** @type {(status: Status, query: string, search: (text: string) => void) => HTMLElement} */
export function psapsCard(status, query, search) {
  const found = status.psaps.filter((psap) => matches([psap.id, ...psap.regions].join(" "), query)).sort((a, b) => rank(a) - rank(b));
  /** @type {import("../ui/widgets.js").Column<PSAP>[]} */
  const columns = [
    { title: "PSAP", class: "lead", cell: ({ id }) => psapName(id) },
    { title: "Health", cell: ({ health }) => badge(healthLooks[health.state]) },
    { title: "Serves", class: "detail", cell: regionsOf },
    { title: "Takes the MSD", class: "optional", cell: msdPathsOf },
  ];
  if (may("operator")) columns.push({ title: "", class: "end after", cell: (psap) => drainButtons(psap, "small quiet") });
  return card({ title: "PSAPs", note: status.psaps.length, actions: searchBox("Find a PSAP", query, search) },
    found.length > 0 ? table(columns, found.slice(0, mostRows), ({ id }) => id) : empty("search", "No PSAP matches"),
    shortened(mostRows, found.length));
}
