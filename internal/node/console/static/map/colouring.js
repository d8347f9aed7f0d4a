// Which PSAP each part of the map leads to, and in which colour.

/** Mid-tones that stand apart on light and on dark, and that leave red to faults. */
const palette = ["#3b7ddd", "#e08a1e", "#17a589", "#a163d9", "#d4609c", "#7d9f2b", "#2aa7c9", "#a9794b", "#6a70e0", "#c2a516"];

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
