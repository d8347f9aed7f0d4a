// The map's canvas, moved by pointer, wheel and keys.

import { h } from "../lib/dom.js";
import { roundStep } from "../lib/format.js";
import { iconButton } from "../ui/controls.js";
import { themeChanges } from "../ui/theme.js";
import { Painter } from "./painter.js";

const kmPerUnit = 111.2;
const scales = { least: 2, most: 200_000 };

/** @type {Record<string, [number, number]>} */
const arrows = { ArrowLeft: [1, 0], ArrowRight: [-1, 0], ArrowUp: [0, 1], ArrowDown: [0, -1] };

export class Viewer {
  /** @type {import("./painter.js").Scene | null} */
  #scene = null;
  /** @type {import("./painter.js").Camera} a scale of 0 means that the map has yet to be fitted */
  #camera = { x: 0, y: 0, scale: 0, width: 0, height: 0 };
  #frame = 0;
  #canvas = h("canvas", { tabindex: 0, role: "application", "aria-label": "Map. Arrows move it, plus and minus zoom, Enter picks the site nearest its middle." });
  #painter = new Painter(this.#canvas);
  #ruler = h("div", { class: "ruler" });

  /**
   * @param {(site: number) => void} pick is told of a chosen site, or of -1
   * @param {AbortSignal} signal
   */
  constructor(pick, signal) {
    this.pick = pick;
    this.element = h("div", { class: "viewer" }, this.#canvas, this.#ruler,
      h("div", { class: "zoom" },
        iconButton("plus", "Zoom in", () => this.#zoom(1.6)),
        iconButton("minus", "Zoom out", () => this.#zoom(1 / 1.6)),
        iconButton("fit", "Show all", () => this.fit())));
    const sizes = new ResizeObserver(([{ contentRect: { width, height } }]) => {
      Object.assign(this.#camera, { width, height });
      this.#redraw();
    });
    sizes.observe(this.#canvas);
    signal.addEventListener("abort", () => sizes.disconnect());
    themeChanges.listen(() => this.#redraw(), signal);
    this.#canvas.onpointerdown = (event) => this.#drag(event);
    this.#canvas.onkeydown = (event) => this.#press(event);
    this.#canvas.addEventListener("wheel", (event) => {
      event.preventDefault();
      this.#zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...this.#offset(event));
    }, { passive: false });
  }

  /** @type {(scene: import("./painter.js").Scene) => void} */
  show(scene) {
    this.#scene = scene;
    this.#redraw();
  }

  /** @type {() => void} shows all of the map */
  fit() {
    const box = this.#scene?.geography.box;
    if (!box || box.left === Infinity) return;
    const { width, height } = this.#camera;
    const leastSpan = 0.05;
    const scale = 0.88 * Math.min(width / Math.max(box.right - box.left, leastSpan), height / Math.max(box.bottom - box.top, leastSpan));
    Object.assign(this.#camera, { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2, scale });
    this.#redraw();
  }

  /** @type {() => void} a key or the wheel can come before the first frame has fitted the map */
  #ensureFitted() {
    if (this.#camera.scale) return;
    Object.assign(this.#camera, { width: this.#canvas.clientWidth, height: this.#canvas.clientHeight });
    this.fit();
  }

  /** @returns {void} */
  #redraw() {
    this.#frame ||= requestAnimationFrame(() => {
      const camera = this.#camera;
      this.#ensureFitted();
      this.#frame = 0;
      if (!this.#scene || !camera.scale || !camera.width) return;
      this.#painter.paint(this.#scene, camera);
      const km = roundStep((60 * kmPerUnit) / camera.scale);
      this.#ruler.textContent = km < 1 ? `${Math.round(km * 1000)} m` : `${km} km`;
      this.#ruler.style.width = `${(km / kmPerUnit) * camera.scale}px`;
    });
  }

  /** @type {(event: MouseEvent) => [number, number]} from the middle of the canvas, in pixels */
  #offset(event) {
    return [event.offsetX - this.#camera.width / 2, event.offsetY - this.#camera.height / 2];
  }

  /** @type {(dx: number, dy: number) => void} */
  #pan(dx, dy) {
    this.#ensureFitted();
    this.#camera.x -= dx / this.#camera.scale;
    this.#camera.y -= dy / this.#camera.scale;
    this.#redraw();
  }

  /** @type {(factor: number, dx?: number, dy?: number) => void} keeps the point at that offset in place */
  #zoom(factor, dx = 0, dy = 0) {
    this.#pan(-dx, -dy);
    this.#camera.scale = Math.min(Math.max(this.#camera.scale * factor, scales.least), scales.most);
    this.#pan(dx, dy);
  }

  /** @type {(dx: number, dy: number, reach: number) => void} all in pixels */
  #pickAt(dx, dy, reach) {
    this.#ensureFitted();
    const { x, y, scale } = this.#camera;
    this.pick(this.#scene?.geography.siteNear(x + dx / scale, y + dy / scale, reach / scale) ?? -1);
  }

  /** @type {(start: PointerEvent) => void} a press that hardly moves is a click */
  #drag(start) {
    const canvas = this.#canvas;
    const offset = this.#offset(start);
    let last = start;
    canvas.setPointerCapture(start.pointerId);
    canvas.onpointermove = (event) => {
      this.#pan(event.clientX - last.clientX, event.clientY - last.clientY);
      last = event;
    };
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = null;
      if (Math.hypot(last.clientX - start.clientX, last.clientY - start.clientY) < 4) this.#pickAt(...offset, 14);
    };
  }

  /** @type {(event: KeyboardEvent) => void} */
  #press(event) {
    const { key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key in arrows) this.#pan(60 * arrows[key][0], 60 * arrows[key][1]);
    else if (key === "+" || key === "=") this.#zoom(1.4);
    else if (key === "-") this.#zoom(1 / 1.4);
    else if (key === "0") this.fit();
    else if (key === "Enter") this.#pickAt(0, 0, Infinity);
    else if (key === "Escape") this.pick(-1);
    else return;
    event.preventDefault();
  }
}
