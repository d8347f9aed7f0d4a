// Line icons on a grid of 16. Each tone has a shape of its own.

import { svg } from "../lib/dom.js";

const ring = "M8 1.75a6.25 6.25 0 1 0 0 12.5 6.25 6.25 0 0 0 0-12.5z";

const paths = {
  good: `${ring}M5.4 8.2l1.8 1.8 3.4-3.8`,
  warn: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.4v.1",
  bad: "M5.4 1.75h5.2l3.65 3.65v5.2l-3.65 3.65H5.4L1.75 10.6V5.4zM6 6l4 4M10 6l-4 4",
  idle: `${ring}M5.5 8h5`,
  info: `${ring}M5.2 8h5.4M8.5 5.8L10.7 8l-2.2 2.2`,
  overview: "M2 2.5h5v6H2zM9.5 2.5H14V6H9.5zM9.5 8.5H14v5H9.5zM2 11h5v2.5H2z",
  map: "M1.75 4l4-1.5 4.5 1.5 4-1.5V12l-4 1.5-4.5-1.5-4 1.5zM5.75 2.5V12M10.25 4v9.5",
  calls: "M3 2h2.5l1.3 3.2-1.6 1.2a8 8 0 0 0 4.4 4.4l1.2-1.6L14 10.5V13a1 1 0 0 1-1 1A11.5 11.5 0 0 1 2 3a1 1 0 0 1 1-1z",
  probes: "M1.5 8H4l2-5 4 10 2-5h2.5",
  try: "M6 2h4M6.75 2v4L2.7 12.5a1 1 0 0 0 .8 1.5h9a1 1 0 0 0 .8-1.5L9.25 6V2M4.5 10h7",
  plan: "M3.5 1.75h6l3 3v9.5h-9zM9.25 2v3h3M6 8.5h4M6 11h4",
  reports: "M2 13.75h12M4 11V7.5M8 11V2.5M12 11V5.5",
  table: "M2 3h12v10H2zM2 6.5h12M6 6.5V13",
  code: "M5.5 4.5L2 8l3.5 3.5M10.5 4.5L14 8l-3.5 3.5",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9zM10.5 10.5L14 14",
  download: "M8 2v8M4.75 7L8 10.25 11.25 7M2.5 13.5h11",
  upload: "M8 10.5v-8M4.75 5.5L8 2.25l3.25 3.25M2.5 13.5h11",
  play: "M4.5 2.75v10.5L13 8z",
  pause: "M5.25 3v10M10.75 3v10",
  plus: "M8 3v10M3 8h10",
  minus: "M3 8h10",
  fit: "M2.5 6V2.5H6M10 2.5h3.5V6M13.5 10v3.5H10M6 13.5H2.5V10",
  close: "M4 4l8 8M12 4l-8 8",
  next: "M6 3.5L10.5 8 6 12.5",
  undo: "M5.5 3L2.5 6l3 3M2.5 6h7a3.75 3.75 0 0 1 0 7.5H6",
  theme: `${ring}M8 2v12M8 5.5l2.7-2.7M8 9l4.8-4.8M8 12.5l6-6`,
  keys: "M1.5 4h13v8h-13zM4.5 6.75h.1M8 6.75h.1M11.5 6.75h.1M5.5 9.5h5",
  leave: "M6.5 2.5H3v11h3.5M6.5 8H14M11 5l3 3-3 3",
};

/** @typedef {keyof typeof paths} IconName */

/** @type {(name: IconName) => SVGElement} */
export function icon(name) {
  return svg("svg", { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" }, svg("path", { d: paths[name] }));
}
