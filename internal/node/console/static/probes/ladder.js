// A probe's SIP messages and modem signals, in the order of time.

import { h } from "../lib/dom.js";
import { empty, muted } from "../ui/widgets.js";
import { bursts } from "./events.js";

/** @type {(ms: number, direction: string | undefined, label: string, kind: string) => Child} */
function rung(ms, direction, label, kind) {
  return [
    h("time", {}, `${(ms / 1000).toFixed(3)} s`),
    h("span", { class: `arrow ${direction ?? "timer"} ${kind}` }, h("span", { class: "visually-hidden" }, direction), h("span", { class: "label" }, label)),
  ];
}

/** @type {(message: SIPMessage, showPeer: boolean) => HTMLElement} */
function messageRow({ at_ms, direction, peer, first_line, text }, showPeer) {
  const label = first_line.replace(/^SIP\/2\.0 | SIP\/2\.0$/, "").replace(/^(ACK|BYE|CANCEL|INFO|PRACK) .*/, "$1");
  return h("details", {},
    h("summary", { class: "rung" }, rung(at_ms, direction, showPeer ? `${label} (${peer})` : label, /^[4-6]\d\d /.test(label) ? "refusal" : "")),
    h("pre", {}, text));
}

/** @type {(probe: ProbeRecord) => HTMLElement} */
export function ladder({ result }) {
  const { transcript = [], timings } = result;
  if (transcript.length === 0) return empty("calls", "No message was sent");
  const firstHop = transcript[0].peer;
  const rows = [
    ...transcript.map((message) => ({ at: message.at_ms, row: messageRow(message, message.peer !== firstHop) })),
    // The audio, by which the modem's events are timed, begins with the answer.
    ...bursts(result.events).map(({ at_ms, direction, label }) => {
      const at = at_ms + (timings.register_ms ?? 0) + (timings.answer_ms ?? 0);
      return { at, row: h("div", { class: "rung" }, rung(at, direction, label, "modem")) };
    }),
  ].sort((a, b) => a.at - b.at);
  return h("div", { class: "ladder" },
    h("div", { class: "ends" }, h("strong", {}, "Test vehicle"), h("span", {}, h("strong", {}, "Network "), muted(firstHop))),
    rows.map(({ row }) => row));
}
