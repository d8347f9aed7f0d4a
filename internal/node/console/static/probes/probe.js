// One probe: its verdict, recording and signalling.

import { api, request } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { capital, counted, duration, fullTime, sentence } from "../lib/format.js";
import { link, psapLink, routeLink } from "../lib/place.js";
import { loadReasons } from "../lib/reasons.js";
import { echoNames, plainName, probeLook, routeName } from "../lib/terms.js";
import { loadInto } from "../ui/loader.js";
import { below, card, code, empty, facts, muted, notice, pageHead, prose, stats } from "../ui/widgets.js";
import { nextStep } from "./advice.js";
import { ladder } from "./ladder.js";
import { measurementCard } from "./levels.js";
import { recordingCard } from "./recording.js";
import { runButton, runChanges } from "./run.js";

/** @type {Record<string, string>} */
const faultMeanings = {
  prober: "This says nothing about the PSAP.",
  routing: "The test call did not get as far as the PSAP.",
  call: "Nobody could talk to the PSAP's test address.",
  msd: "The call connects, but the vehicle's data is not confirmed.",
  canceller: "A PSAP with quiet feedback may not get its acknowledgement through.",
};

/** @type {(probe: ProbeRecord) => HTMLElement} */
function verdict(probe) {
  const { tone, label } = probeLook(probe);
  return notice(tone, probe.nlp === "unknown" && probe.ok || probe.fault === "canceller" ? label : [`${label}: `, prose(probe.meaning)],
    [probe.result.detail && `${sentence(probe.result.detail)} `, faultMeanings[probe.fault ?? ""], nextStep(probe)]);
}

/** @type {(probe: ProbeRecord) => HTMLElement} */
function detailsCard({ reason, node, operator, result }) {
  const { timings, rtp, call_id } = result;
  return card({ title: "Details" },
    stats([["Answer", duration(timings.answer_ms)], ["To START", duration(timings.start_ms)], ["Transfer", duration(timings.transfer_ms)], ["MSD time", duration(timings.msd_ms)]]),
    facts([
      ["Reason in logs", code(reason)],
      ["Final status", result.status],
      ["Echo canceller", result.echo_canceller && [echoNames[result.echo_canceller], result.echo_signals && muted(` (seen: ${result.echo_signals.map(plainName).join(", ")})`)]],
      ["RTP packets", rtp && `${rtp.sent} out, ${rtp.received} in, ${counted(rtp.concealed, "gap")}`],
      ["Run by", capital(`${operator ?? "the schedule"} on ${node}`)],
      ["Call-ID", call_id && h("a", { href: link("calls", { q: call_id, class: "ecall-test" }) }, code(call_id))],
      ["MSD sent", result.msd_hex && muted(code(result.msd_hex))],
    ]));
}

/** @type {(probe: ProbeRecord, signal: AbortSignal) => HTMLElement} */
function recording(probe, signal) {
  if (!probe.has_audio) {
    const why = probe.ok ? "The audio of a scheduled probe is kept only if it fails." : "The call ended before any audio flowed.";
    return card({ title: "Recording" }, empty("probes", "There is no recording", why));
  }
  const slot = h("div", { class: "slot" });
  loadInto(slot, {
    signal,
    load: async (signal) => (await request(`probes/${probe.id}/audio`, { signal })).arrayBuffer(),
    show: (wav) => slot.replaceChildren(recordingCard(probe, wav, signal)),
  });
  return slot;
}

/** @type {(view: View) => HTMLElement} */
export function probePage({ id, signal }) {
  const page = h("div", { class: "page" });
  loadInto(page, {
    signal,
    load: (signal) => loadReasons().then(() => api(`probes/${encodeURIComponent(id)}`, { signal })),
    show(/** @type {ProbeRecord} */ probe) {
      const head = h("div", { class: "slot" });
      const drawHead = () => patch(head, pageHead(below(routeLink(probe), "Probes", probe.psap), `${routeName(probe)} · ${fullTime(probe.started)}`,
        probe.psap && h("a", { class: "button", href: psapLink(probe.psap) }, "Open the PSAP"), runButton(probe)));
      runChanges.listen(drawHead, signal);
      drawHead();
      page.replaceChildren(head, verdict(probe), measurementCard(probe) || "", recording(probe, signal),
        h("div", { class: "columns wide-first" }, card({ title: "Signalling", note: "Open a message to read it" }, ladder(probe)), detailsCard(probe)));
    },
  });
  return page;
}
