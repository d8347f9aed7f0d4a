// Both directions of a probe's audio, with the modem's events, to play or save.

import { h, patch, svg } from "../lib/dom.js";
import { download } from "../lib/files.js";
import { roundStep } from "../lib/format.js";
import { button } from "../ui/controls.js";
import { toast } from "../ui/dialog.js";
import { card, muted } from "../ui/widgets.js";
import { bursts } from "./events.js";

// The API's WAV is 16-bit stereo at 8 kHz, after a header of fixed length.
const headerBytes = 44;
const sampleRate = 8000;
const columns = 1200;

/** @type {(samples: Int16Array, channel: number) => SVGElement} the lowest and highest sample of each column */
function waveform(samples, channel) {
  const frames = samples.length / 2;
  const highs = [];
  const lows = [];
  for (let column = 0; column < columns; column++) {
    let [low, high] = [0, 0];
    for (let i = Math.floor((column * frames) / columns); i < ((column + 1) * frames) / columns; i++) {
      low = Math.min(low, samples[2 * i + channel]);
      high = Math.max(high, samples[2 * i + channel]);
    }
    highs.push(`${column},${-high}`);
    lows.push(`${column},${-low}`);
  }
  return svg("svg", { viewBox: `0 -32768 ${columns - 1} 65536`, preserveAspectRatio: "none", "aria-hidden": "true" },
    svg("polygon", { points: [...highs, ...lows.reverse()].join(" ") }));
}

/** @type {(events: ModemEvent[], length: number) => Child} a tick for each event, and a label for each burst */
function marks(events, length) {
  /** @type {(ms: number) => Record<string, string>} */
  const at = (ms) => ({ left: `${Math.min(100, ms / length / 10)}%` });
  let [previous, row] = [Infinity, 0];
  return [
    events.map((event) => h("i", { class: "tick", style: at(event.at_ms) })),
    // From the right, so that a label passes over the next one's line.
    bursts(events).reverse().map(({ at_ms, label, direction }) => {
      const share = at_ms / length / 1000;
      row = previous - share < 0.12 ? 1 - row : 0;
      previous = share;
      return h("span", { class: `event row-${row} ${share > 0.92 ? "late" : ""} ${direction ? "" : "timer"}`, style: at(at_ms) }, label);
    }),
  ];
}

/** @type {(length: number) => HTMLElement} */
function axis(length) {
  const step = roundStep(length / 10);
  return h("div", { class: "axis" }, Array.from({ length: Math.ceil((0.97 * length) / step) }, (_, i) =>
    h("span", { style: { left: `${(100 * i * step) / length}%` } }, `${Number((i * step).toFixed(3))} s`)));
}

/** @type {(probe: ProbeRecord, wav: ArrayBuffer, signal: AbortSignal) => HTMLElement} */
export function recordingCard(probe, wav, signal) {
  const samples = new Int16Array(wav, headerBytes);
  const length = samples.length / 2 / sampleRate;
  const file = new Blob([wav], { type: "audio/wav" });
  const audio = h("audio", { src: URL.createObjectURL(file) });
  signal.addEventListener("abort", () => {
    audio.pause();
    URL.revokeObjectURL(audio.src);
  });

  const controls = h("div", { class: "slot" });
  const seeker = h("input", { type: "range", min: 0, max: length, step: "any", value: "0", "aria-label": "Position in seconds" });
  seeker.oninput = () => (audio.currentTime = seeker.valueAsNumber);

  /** @returns {void} */
  function follow() {
    seeker.valueAsNumber = audio.currentTime;
    const toggle = () => (audio.paused ? audio.play().catch((error) => toast("bad", error.message)) : audio.pause());
    patch(controls,
      muted(`${audio.currentTime.toFixed(1)} of ${length.toFixed(1)} s`),
      button(audio.paused ? "Play" : "Pause", toggle, { icon: audio.paused ? "play" : "pause" }),
      button("WAV", () => download(`probe-${probe.id}.wav`, file), { icon: "download", title: "Save the recording" }));
    if (!audio.paused) requestAnimationFrame(follow);
  }
  audio.onplay = follow;
  audio.onseeked = () => audio.paused && follow();
  follow();

  const events = probe.result.events ?? [];
  /** @type {(channel: number, title: string, own: ModemEvent[]) => HTMLElement} */
  const lane = (channel, title, own) => h("div", { class: `lane channel-${channel}` }, h("h3", {}, title), waveform(samples, channel), marks(own, length));
  return card({ title: "Recording", note: "The vehicle on the left channel, the PSAP on the right", actions: controls },
    h("div", { class: "scroller" }, h("div", { class: "recording" },
      lane(0, "Vehicle", events.filter(({ direction }) => direction !== "received")),
      lane(1, "PSAP", events.filter(({ direction }) => direction === "received")),
      axis(length), seeker, audio)));
}
