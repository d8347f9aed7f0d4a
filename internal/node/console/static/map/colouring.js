// Which PSAP each part of the map leads to, and in which colour.

/** Blues, violets and slate, which stand apart on light and on dark. Green, amber and red are left to health. */
const palette = ["#3b7ddd", "#a855d8", "#6fb7ff", "#76839b", "#5b4fd6", "#b4a0ff", "#2b5fa8", "#d08fe8", "#7d4a9e", "#4c5f8a"];

/**
 * @typedef {object} Colouring
 * @property {(Offer | undefined)[]} offers by area; none for a region that no call can come from
 * @property {string[]} psaps by the sites' group
 * @property {(psap: string) => string} colourOf
 */

/**
 * Colours go by the planned PSAPs first, so that a failover recolours only the
 * regions that it moves.
 * @type {(geography: import("./geography.js").Geography, coverage: Coverage, className: string) => Colouring}
 */
export function colouringOf(geography, coverage, className) {
  const byRegion = new Map(coverage.regions.map(({ name, offers }) => [name, offers.find((offer) => offer.class === className)]));
  const offers = geography.areas.map(({ name }) => byRegion.get(name));
  const psaps = offers.flatMap((offer) => geography.rats.map((rat) => offer?.by_rat?.[rat] ?? offer?.psap ?? ""));
  const order = new Set([...[...byRegion.values()].map((offer) => offer?.planned), ...offers.map((offer) => offer?.psap), ...psaps]);
  const colours = new Map([...order].map((psap, i) => [psap, palette[i % palette.length]]));
  return { offers, psaps, colourOf: (psap) => colours.get(psap) ?? palette[0] };
}
