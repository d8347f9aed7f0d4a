// A decision in full: of a real call, or of a trial with its explanation.

import { h } from "../lib/dom.js";
import { duration, sentence } from "../lib/format.js";
import { link } from "../lib/place.js";
import { attemptLook, classNames, echoNames, echoOf, outcomeLook, plainName, psapOf, regionName } from "../lib/terms.js";
import { badge, card, code, facts, muted, notice, psapName } from "../ui/widgets.js";
import { explanationCard } from "./explanation.js";
import { callerCard, flagsCard, msdCard } from "./signalling.js";

/** @type {Record<string, string>} */
const signalMeanings = {
  "isup-iam": "IAM to the PSAP: bit E set",
  "isup-acm": "ACM to the caller: bit N set",
  "isup-con": "CON to the caller: bit N set",
  "isup-cpg": "CPG to the caller: bit N set",
  "isup-anm": "ANM to the caller: bit N set",
  "sdp-forward": "SDP to the PSAP: asks for no canceller",
  "sdp-backward": "SDP to the caller: asks for no canceller",
  h248: "H.248: the gateway accepted the request",
  mgcp: "MGCP: the gateway accepted the request",
  tone: "2100 Hz with phase reversals, played to the caller",
};

/** @type {Record<string, string>} */
const echoReasons = {
  disable: "A canceller can mute the modem's signals, so the policy asks the network to leave it out.",
  tone: "A canceller can mute the modem's signals, so the policy asks for the tone that switches it off.",
  keep: "The policy leaves the network's cancellers as they are.",
};

/** @type {Record<string, string>} */
const regionSources = { cell: "the cell", rule: "the cell in a number", code: "its code in a number", msd: "the MSD's position", "pidf-lo": "the caller's location" };

/** @type {(decision: Decision) => HTMLElement} */
function summary(decision) {
  const { tone, label } = outcomeLook(decision);
  const psap = psapOf(decision);
  const title = label === "Answered" ? `Answered by ${psap}` : label === "Routed" ? `Routed to ${psap}` : [label, psap].filter(Boolean).join(": ");
  return notice(tone, title, [decision.reason, decision.outcome?.note].flatMap((text) => (text ? sentence(text) : [])).join(" "));
}

/** @type {(decision: Decision) => Child} */
function routesCard({ routes, outcome }) {
  /** @type {(route: Route) => Child} */
  function fate(route) {
    if (!outcome?.attempts) return route.echo_canceller !== "keep" && h("span", { class: "tag", title: echoNames[route.echo_canceller] }, route.echo_canceller === "tone" ? "Tone asked for" : "Canceller asked off");
    const attempt = outcome.attempts.findLast(({ psap }) => psap === route.psap);
    return attempt ? [muted([attempt.status, duration(attempt.duration_ms)].filter(Boolean).join(" · ")), badge(attemptLook(attempt))] : muted("Not tried");
  }
  return routes.length > 0 && card({ title: "Routes", note: "In the order of trying" },
    h("ol", { class: "items routes" }, routes.map((route) =>
      h("li", {}, h("div", {}, psapName(route.psap), muted(code(route.uri))), fate(route)))));
}

/** @type {(decision: Decision) => Child} */
function echoCard(decision) {
  const { outcome } = decision;
  const treatment = echoOf(decision);
  const signals = outcome?.echo_signals?.map((signal) => h("div", {}, signalMeanings[signal] ?? plainName(signal)));
  return treatment && card({ title: "Echo canceller" }, facts([
    ["Treatment", h("strong", {}, echoNames[treatment])],
    ["Why", echoReasons[treatment]],
    ["Signalled", signals ?? (outcome && muted("Nothing"))],
  ]));
}

/** @type {(decision: Decision) => HTMLElement} */
function decisionCard({ region, region_source, routed_as, warnings, revision, decision_id, outcome, explanation }) {
  return card({ title: "Decision" }, facts([
    ["Routed as", routed_as && classNames[routed_as]],
    ["Region", [regionName(region), region_source && muted(` by ${regionSources[region_source] ?? `its ${plainName(region_source).toLowerCase()}`}`)]],
    ["Warnings", warnings?.map((name) => badge({ tone: "warn", label: plainName(name) }))],
    ["Revision", code(revision)],
    ["Decision ID", !explanation && code(decision_id)],
    ["Continues", outcome?.continues && h("a", { href: link(`calls/${outcome.continues}`) }, code(outcome.continues))],
  ]));
}

/** @type {(decision: Decision) => Child} */
export function decisionView(decision) {
  const { call, explanation } = decision;
  return [
    summary(decision),
    h("div", { class: "columns" },
      h("div", { class: "stack" }, routesCard(decision), echoCard(decision), call.msd && msdCard(call.msd)),
      h("div", { class: "stack" }, flagsCard(call), decisionCard(decision), callerCard(call))),
    explanation && explanationCard(explanation),
    h("details", { class: "card raw" }, h("summary", {}, "As JSON"), h("pre", {}, JSON.stringify(decision, null, 2))),
  ];
}
