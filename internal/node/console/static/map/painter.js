// Draws one frame of the map.

import { regionName, verdictLooks } from "../lib/terms.js";

/**
 * The point at the middle of the canvas, pixels per unit, and the canvas's size in CSS pixels.
 * @typedef {{x: number, y: number, scale: number, width: number, height: number}} Camera
 */
/**
 * @typedef {object} Scene
 * @property {import("./geography.js").Geography} geography
 * @property {import("./colouring.js").Colouring} colouring
 * @property {string} spotlight the PSAP that stands out, if any
 * @property {[number, number][]} doubted the places of cells in doubt
 * @property {number} chosen the site that is ringed, or -1
 */

/** Above this many sites in view they are set as pixels, which is far quicker than drawing discs. */
const mostDiscs = 3000;
const fewSites = 200;

export class Painter {
  #layer = new OffscreenCanvas(1, 1);
  #pixels = new ImageData(1, 1);

  /** @param {HTMLCanvasElement} canvas */
  constructor(canvas) {
    this.canvas = canvas;
    this.context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  }

  /** @type {(scene: Scene, camera: Camera) => void} */
  paint(scene, camera) {
    const { canvas, context } = this;
    const [width, height] = [camera.width, camera.height].map((length) => Math.round(length * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    const style = getComputedStyle(canvas);
    const inView = sitesInView(scene, camera);
    this.#areas(scene, camera);
    if (inView.length > mostDiscs) this.#specks(scene, camera, inView);
    else this.#discs(scene, camera, inView, style);
    this.#doubts(scene, camera);
    this.#labels(scene, camera, inView.length > fewSites ? [] : [...inView], style);
    if (scene.chosen < 0) return;
    context.beginPath();
    context.arc(...onScreen(camera, scene.geography.xs[scene.chosen], scene.geography.ys[scene.chosen]), 9, 0, 2 * Math.PI);
    Object.assign(context, { strokeStyle: style.color, lineWidth: 2 });
    context.stroke();
  }

  /** @type {(scene: Scene, camera: Camera) => void} */
  #areas(scene, camera) {
    const { context } = this;
    context.save();
    context.translate(...onScreen(camera, 0, 0));
    context.scale(camera.scale, camera.scale);
    Object.assign(context, { lineWidth: 1.25 / camera.scale, lineJoin: "round" });
    scene.geography.areas.forEach(({ outline }, i) => {
      const psap = scene.colouring.offers[i]?.psap;
      if (!outline || !psap) return;
      context.fillStyle = context.strokeStyle = scene.colouring.colourOf(psap);
      context.globalAlpha = 0.15 * strength(scene, psap);
      context.fill(outline, "evenodd");
      context.globalAlpha = 0.7 * strength(scene, psap);
      context.stroke(outline);
    });
    // Last, so that no neighbour's outline covers it.
    Object.assign(context, { globalAlpha: 1, lineWidth: 3 / camera.scale });
    scene.geography.areas.forEach(({ outline }, i) => {
      const trouble = troubleColour(scene.colouring.offers[i]);
      if (!outline || !trouble) return;
      context.strokeStyle = trouble;
      context.stroke(outline);
    });
    context.restore();
  }

  /** @type {(scene: Scene, camera: Camera, sites: Uint32Array, style: CSSStyleDeclaration) => void} */
  #discs(scene, camera, sites, style) {
    const { context } = this;
    const { xs, ys, groups } = scene.geography;
    Object.assign(context, { strokeStyle: style.backgroundColor, lineWidth: 1 });
    for (const site of sites) {
      const psap = scene.colouring.psaps[groups[site]];
      Object.assign(context, { fillStyle: scene.colouring.colourOf(psap), globalAlpha: strength(scene, psap) });
      context.beginPath();
      context.arc(...onScreen(camera, xs[site], ys[site]), sites.length > fewSites ? 2.2 : 4.5, 0, 2 * Math.PI);
      context.fill();
      if (sites.length <= fewSites) context.stroke();
    }
    context.globalAlpha = 1;
  }

  /** @type {(scene: Scene, camera: Camera) => void} rings the cells in doubt; those within a ring's width share one */
  #doubts({ doubted }, camera) {
    const { context } = this;
    const radius = 7;
    const ringed = new Set();
    context.beginPath();
    for (const place of doubted) {
      const [x, y] = onScreen(camera, ...place);
      const square = Math.round(y / radius / 2) * camera.width + Math.round(x / radius / 2);
      if (x < 0 || y < 0 || x > camera.width || y > camera.height || ringed.has(square)) continue;
      ringed.add(square);
      context.moveTo(x + radius, y);
      context.arc(x, y, radius, 0, 2 * Math.PI);
    }
    Object.assign(context, { strokeStyle: colourOfVerdict("diverted"), lineWidth: 2 });
    context.stroke();
  }

  /** @type {(scene: Scene, camera: Camera, sites: Uint32Array) => void} */
  #specks(scene, camera, sites) {
    const side = sites.length > 20_000 ? 2 : 3;
    const [width, height] = [Math.ceil(camera.width) + side, Math.ceil(camera.height) + side];
    if (this.#pixels.width !== width || this.#pixels.height !== height) {
      this.#pixels = new ImageData(width, height);
      Object.assign(this.#layer, { width, height });
    }
    const pixels = new Uint32Array(this.#pixels.data.buffer).fill(0);
    const inks = Uint32Array.from(scene.colouring.psaps, (psap) => pixelOf(scene.colouring.colourOf(psap), 0.85 * strength(scene, psap)));
    const { xs, ys, groups } = scene.geography;
    const [left, top] = onScreen(camera, 0, 0);
    for (let i = 0; i < sites.length; i++) {
      const site = sites[i];
      const corner = ((top + ys[site] * camera.scale) | 0) * width + ((left + xs[site] * camera.scale) | 0);
      for (let row = corner; row < corner + side * width; row += width) {
        for (let at = row; at < row + side; at++) pixels[at] = inks[groups[site]];
      }
    }
    this.#layer.getContext("2d")?.putImageData(this.#pixels, 0, 0);
    this.context.imageSmoothingEnabled = false;
    this.context.drawImage(this.#layer, -1, -1);
  }

  /**
   * Names each region and its PSAP where there is room, so that colour never stands alone.
   * @type {(scene: Scene, camera: Camera, spared: number[], style: CSSStyleDeclaration) => void} spared sites are not covered
   */
  #labels({ geography, colouring }, camera, spared, style) {
    const { context } = this;
    /** @type {{x: number, y: number, width: number}[]} */
    const placed = [];
    const dots = spared.map((site) => onScreen(camera, geography.xs[site], geography.ys[site]));
    context.textAlign = "center";
    geography.areas.forEach(({ name, box }, i) => {
      const offer = colouring.offers[i];
      const [centre, middle] = onScreen(camera, (box.left + box.right) / 2, (box.top + box.bottom) / 2);
      if (!name || !offer || !(centre > 0 && centre < camera.width && middle > 0 && middle < camera.height)) return;
      const trouble = troubleColour(offer);
      const route = trouble ? `${offer.psap} · ${verdictLooks[offer.verdict].label.toLowerCase()}` : offer.psap;
      context.font = `600 12px ${style.fontFamily}`;
      const width = Math.max(context.measureText(name).width, context.measureText(route).width) + 14;
      const x = Math.max(width / 2, Math.min(centre, camera.width - width / 2));
      const y = [0, -20, 20, -40, 40].map((shift) => middle + shift)
        .find((y) => dots.every((dot) => Math.abs(dot[0] - x) > width / 2 + 4 || Math.abs(dot[1] - y) > 24)) ?? middle;
      if (placed.some((other) => Math.abs(other.x - x) < (other.width + width) / 2 + 40 && Math.abs(other.y - y) < 80)) return;
      placed.push({ x, y, width });
      context.beginPath();
      context.roundRect(x - width / 2, y - 20, width, 40, 6);
      Object.assign(context, { fillStyle: style.backgroundColor, globalAlpha: 0.88 });
      context.fill();
      Object.assign(context, { fillStyle: style.color, globalAlpha: 1 });
      context.fillText(regionName(name), x, y - 3);
      context.font = `12px ${style.fontFamily}`;
      context.fillStyle = trouble ?? style.color;
      context.fillText(route, x, y + 12);
    });
  }
}

/** The only colours on the map that speak of health, for light and for dark. */
const troubleColours = new Map([["failing", ["#c22a32", "#ff8b8b"]], ["diverted", ["#b06a0c", "#eab459"]]]);

/** @type {(verdict: string) => string | undefined} */
const colourOfVerdict = (verdict) => troubleColours.get(verdict)?.[Number(document.documentElement.dataset.theme === "dark")];

/** @type {(offer: Offer | undefined) => string | undefined} */
const troubleColour = (offer) => colourOfVerdict(offer?.verdict ?? "");

/** @type {(camera: Camera, x: number, y: number) => [number, number]} */
function onScreen(camera, x, y) {
  return [camera.width / 2 + (x - camera.x) * camera.scale, camera.height / 2 + (y - camera.y) * camera.scale];
}

/** @type {(scene: Scene, camera: Camera) => Uint32Array} */
function sitesInView({ geography: { xs, ys, count } }, camera) {
  const [reachX, reachY] = [camera.width / 2 / camera.scale, camera.height / 2 / camera.scale];
  const sites = new Uint32Array(count);
  let found = 0;
  for (let site = 0; site < count; site++) {
    if (Math.abs(xs[site] - camera.x) < reachX && Math.abs(ys[site] - camera.y) < reachY) sites[found++] = site;
  }
  return sites.subarray(0, found);
}

/** @type {(scene: Scene, psap: string) => number} */
const strength = ({ spotlight }, psap) => (spotlight && spotlight !== psap ? 0.18 : 1);

/** @type {(colour: string, alpha: number) => number} #rrggbb as ImageData holds it on a little-endian machine */
function pixelOf(colour, alpha) {
  const rgb = Number.parseInt(colour.slice(1), 16);
  return ((alpha * 255) << 24) | ((rgb & 0xff) << 16) | (rgb & 0xff00) | (rgb >> 16);
}
