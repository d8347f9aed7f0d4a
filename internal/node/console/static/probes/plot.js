// A route's MSD time over its history. Failures have a lane of their own.

import { h, svg } from "../lib/dom.js";
import { clock, duration, roundStep } from "../lib/format.js";
import { link } from "../lib/place.js";
import { plainName } from "../lib/terms.js";

const laneHeight = 30;

/** @type {(history: ProbeSummary[]) => HTMLElement} history has the newest first */
export function plot(history) {
  const probes = history.toReversed();
  const [first, last] = [probes[0], history[0]].map((probe) => Date.parse(probe.started));
  const longest = Math.max(0, ...probes.map((probe) => probe.msd_ms ?? 0));
  const step = roundStep(Math.max(longest, 4) / 4);
  const steps = longest ? Math.floor(longest / step) + 1 : 0;
  const failedY = 10;
  const bottom = failedY + laneHeight + (longest ? 130 : 0);

  /** @type {(probe: ProbeSummary) => string} */
  const x = (probe) => `${last > first ? 2 + (96 * (Date.parse(probe.started) - first)) / (last - first) : 50}%`;
  /** @type {(ms?: number) => number} */
  const y = (ms = 0) => bottom - (longest && (130 * ms) / (steps * step));
  /** @type {(at: number, label: string) => Child} */
  const rule = (at, label) => [svg("line", { class: "rule", x2: "100%", y1: at, y2: at }), svg("text", { x: -10, y: at + 4, "text-anchor": "end" }, label)];
  /** @type {(ms: number) => string} */
  const tick = (ms) => (step < 500 ? `${ms} ms` : `${ms / 1000} s`);

  return h("figure", { class: "plot" },
    h("figcaption", {}, longest ? "From the INVITE to the MSD's acknowledgement" : "Results over time"),
    svg("svg", { height: bottom + 26, role: "group", "aria-label": "The history below, as a plot" },
      rule(failedY, "Failed"),
      Array.from({ length: steps + 1 }, (_, i) => rule(y(i * step), longest ? tick(i * step) : "Passed")),
      svg("text", { x: x(probes[0]), y: bottom + 22, "text-anchor": last > first ? "start" : "middle" }, clock(first)),
      last > first && svg("text", { x: x(history[0]), y: bottom + 22, "text-anchor": "end" }, clock(last)),
      probes.map((probe, i) => probe.ok && probes[i - 1]?.ok &&
        svg("line", { class: "trend", x1: x(probes[i - 1]), y1: y(probes[i - 1].msd_ms), x2: x(probe), y2: y(probe.msd_ms) })),
      probes.map((probe) => svg("a", { href: link(`probes/${probe.id}`), tabindex: -1, class: probe.ok ? "passed" : "failed" },
        svg("title", {}, `${clock(probe.started)}: ${probe.ok ? duration(probe.msd_ms) || "passed" : plainName(probe.reason)}`),
        svg("svg", { x: x(probe), y: probe.ok ? y(probe.msd_ms) : failedY },
          svg("circle", { class: "target", r: 9 }),
          probe.ok ? svg("circle", { r: 3.5 }) : svg("path", { d: "M-4-4l8 8m0-8l-8 8" }))))));
}
