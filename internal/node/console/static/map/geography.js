// The API's map, projected onto a plane whose unit is a degree of latitude.

import { fromBase64 } from "../lib/files.js";

/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */
/** @typedef {{name: string, outline: Path2D | null, box: Box}} Area the box holds the outline and the sites */

const siteBytes = 12;

/** @returns {Box} */
const noBox = () => ({ left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity });

/** @type {(box: Box, x: number, y: number) => void} */
function stretch(box, x, y) {
  box.left = Math.min(box.left, x);
  box.right = Math.max(box.right, x);
  box.top = Math.min(box.top, y);
  box.bottom = Math.max(box.bottom, y);
}

export class Geography {
  /** @param {PlanMap} map */
  constructor(map) {
    const sites = fromBase64(map.sites);
    this.revision = map.revision;
    this.rats = map.rats;
    this.cells = map.regions.reduce((sum, region) => sum + region.cells, 0);
    this.unplaced = map.unplaced;
    this.doubted = map.doubted;
    this.count = sites.byteLength / siteBytes;
    // The projection is true to scale at the middle site's latitude, which serves a country.
    const latitude = this.count > 0 ? sites.getFloat32((this.count >> 1) * siteBytes + 4, true) : map.regions.find(({ shape }) => shape)?.shape?.[0]?.[0]?.[0]?.[1];
    this.squeeze = Math.cos(((latitude ?? 0) * Math.PI) / 180);
    this.areas = map.regions.map(({ name, shape }) => this.#areaOf(name, shape));

    this.xs = new Float32Array(this.count);
    this.ys = new Float32Array(this.count);
    /** Each site's area times the number of technologies, plus its technology. */
    this.groups = new Uint32Array(this.count);
    for (let i = 0; i < this.count; i++) {
      const code = sites.getUint32(i * siteBytes + 8, true);
      this.xs[i] = sites.getFloat32(i * siteBytes, true) * this.squeeze;
      this.ys[i] = -sites.getFloat32(i * siteBytes + 4, true);
      this.groups[i] = (code >> 8) * this.rats.length + (code & 0xff);
      stretch(this.areas[code >> 8].box, this.xs[i], this.ys[i]);
    }
    this.box = boxAround(this.areas);
    this.isEmpty = this.box.left === Infinity;
  }

  /** @type {(name: string, shape?: number[][][][]) => Area} */
  #areaOf(name, shape) {
    const area = { name, outline: shape ? new Path2D() : null, box: noBox() };
    for (const ring of shape?.flat() ?? []) {
      ring.forEach(([lon, lat], i) => {
        area.outline?.[i ? "lineTo" : "moveTo"](lon * this.squeeze, -lat);
        stretch(area.box, lon * this.squeeze, -lat);
      });
    }
    return area;
  }

  /** @type {(x: number, y: number, reach: number) => number} -1 if no site is within reach */
  siteNear(x, y, reach) {
    let [nearest, least] = [-1, reach * reach];
    for (let i = 0; i < this.count; i++) {
      const distance = (this.xs[i] - x) ** 2 + (this.ys[i] - y) ** 2;
      if (distance < least) [nearest, least] = [i, distance];
    }
    return nearest;
  }

  /** @type {(drafted: CellRow[]) => [number, number][]} where the live plan has a cell in doubt, and a draft's cells */
  doubtedPlaces(drafted) {
    /** @type {[number, number][]} */
    const places = this.doubted.map((site) => [this.xs[site], this.ys[site]]);
    for (const { has_position, lat = 0, lon = 0 } of drafted) if (has_position) places.push([lon * this.squeeze, -lat]);
    return places;
  }

  /** @type {(site: number) => string} as the API reads it */
  positionOf(site) {
    return `${-this.ys[site]},${this.xs[site] / this.squeeze}`;
  }
}

/** @type {(areas: Area[]) => Box} */
function boxAround(areas) {
  const all = noBox();
  for (const { box } of areas.filter(({ box }) => box.left !== Infinity)) {
    stretch(all, box.left, box.top);
    stretch(all, box.right, box.bottom);
  }
  return all;
}
