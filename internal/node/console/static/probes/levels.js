// An echo measurement: the level that the test PSAP sent against the level that arrived.

import { h, svg } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { cancellerState } from "../lib/terms.js";
import { card, stats } from "../ui/widgets.js";

const height = 220;
/** The ends of the axes, in dBm0. What arrived quieter is drawn on the lower edge. */
const [quietestSent, quietestArrived, loudestArrived] = [-54, -80, 10];

/** @type {(sent: number) => string} */
const x = (sent) => `${100 * (1 - sent / quietestSent)}%`;
/** @type {(arrived: number) => number} */
const y = (arrived) => (height * (loudestArrived - Math.max(arrived, quietestArrived))) / (loudestArrived - quietestArrived);
/** @type {(value: number, unit: string) => string} */
const figure = (value, unit) => `${Math.round(value) || 0} ${unit}`.replace("-", "−");

/** @type {(levels: EchoLevel[], name: "silent" | "sending") => Child} */
function curve(levels, name) {
  const points = levels.map((level) => ({ sent: level.sent_dbm0, arrived: level[`${name}_dbm0`] }));
  return svg("g", { class: name },
    points.slice(1).map(({ sent, arrived }, i) => svg("line", { x1: x(points[i].sent), y1: y(points[i].arrived), x2: x(sent), y2: y(arrived) })),
    points.map(({ sent, arrived }) => svg("circle", { cx: x(sent), cy: y(arrived), r: 3 },
      svg("title", {}, `Sent ${figure(sent, "dBm0")}, arrived ${figure(arrived, "dBm0")} with the vehicle ${name}`))));
}

/** @type {(levels: EchoLevel[], gate: EchoMeasurement["gate"]) => HTMLElement} */
function levelPlot(levels, gate) {
  return h("figure", { class: "plot levels" },
    h("figcaption", {}, "What arrived, against what the test PSAP sent: ",
      h("span", { class: "key sending" }, "while the vehicle sends"), " ", h("span", { class: "key silent" }, "while it is silent")),
    svg("svg", { height: height + 26, role: "img", "aria-label": "The level that arrived against the level that was sent" },
      gate && [
        svg("rect", { class: "cut", width: x(gate.below_dbm0), height }),
        svg("text", { x: 8, y: 16 }, "Cut by the canceller"),
      ],
      [0, -20, -40, -60, -80].map((level) => [
        svg("line", { class: "rule", x2: "100%", y1: y(level), y2: y(level) }),
        svg("text", { x: -8, y: y(level) + 4, "text-anchor": "end" }, figure(level, "dBm0")),
      ]),
      [-50, -40, -30, -20, -10].map((level) => svg("text", { x: x(level), y: height + 20, "text-anchor": "middle" }, figure(level, ""))),
      svg("text", { x: x(0), y: height + 20, "text-anchor": "end" }, "0 sent"),
      curve(levels, "silent"), curve(levels, "sending")));
}

/** @type {(probe: ProbeRecord) => Child} */
export function measurementCard(probe) {
  const measurement = probe.result.echo_measurement;
  if (!measurement) return null;
  const { summary, gate, path, levels } = measurement;
  return card({ title: `Echo canceller: ${cancellerState(probe)}` },
    h("p", { class: "measured" }, sentence(summary)),
    path && stats([
      ["Cuts below", gate ? figure(gate.below_dbm0, "dBm0") : "No cut"],
      ["Loss", figure(path.loss_db, "dB")],
      ["Noise", figure(path.noise_dbm0, "dBm0")],
      ["Round trip", figure(path.round_trip_ms, "ms")],
    ]),
    levels && levelPlot(levels, gate));
}
