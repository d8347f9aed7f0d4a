// What is broken, the worst first.

import { h } from "../lib/dom.js";
import { ago, clock, counted, listed, sentence } from "../lib/format.js";
import { link, psapLink } from "../lib/place.js";
import { meaningOf } from "../lib/reasons.js";
import { healthLooks, isUnprovable, movesCalls, plainCause, probeLook, regionName } from "../lib/terms.js";
import { nextStep } from "../probes/advice.js";
import { icon } from "../ui/icons.js";
import { card, mark, muted } from "../ui/widgets.js";
import { alarmTrouble } from "./alarms.js";

/** @typedef {{tone: Tone, title: string, detail: string, next?: Child, href?: string, action?: string}} Trouble */

const healthPhrases = { down: "is down", "no-msd": "does not confirm the MSD", drained: "is drained", unchecked: "", up: "" };

/** @type {(psap: string, coverage: Coverage | null) => string} what its trouble means for callers */
function effect(psap, coverage) {
  const routes = (coverage?.regions ?? []).flatMap((region) => region.offers.map((offer) => ({ ...offer, region: regionName(region.name) })));
  /** @type {(some: typeof routes, key: "region" | "psap") => string} */
  const names = (some, key) => listed([...new Set(some.map((route) => route[key]))]);
  const stuck = routes.filter((route) => route.psap === psap && route.verdict === "failing");
  const moved = routes.filter((route) => route.planned === psap && route.psap !== psap);
  if (stuck.length > 0) return `Calls from ${names(stuck, "region")} still go there first.`;
  return moved.length > 0 ? `Calls from ${names(moved, "region")} go to ${names(moved, "psap")} instead.` : "";
}

/** @type {(psap: PSAP, failed: ProbeSummary[], coverage: Coverage | null) => Trouble} */
function psapTrouble({ id, health }, failed, coverage) {
  // The prober's own failure explains nothing about a PSAP that is unwell.
  const probe = failed.find(({ fault }) => fault !== "prober") ?? (movesCalls(health) ? undefined : failed.at(0));
  const look = movesCalls(health) ? healthLooks[health.state] : probeLook(probe);
  const probePhrase = failed.every(({ fault }) => fault === "canceller") ? "has an echo canceller that is asked off, measured on"
    : look.tone === "bad" ? `fails ${counted(failed.length, "probe")}` : "could not be probed";
  const cause = health.drain
    ? `By ${health.drain.by}${health.drain.until ? ` until ${clock(health.drain.until)}` : ""}${health.cause ? `: ${health.cause}` : ""}`
    : probe ? `The probe ${ago(probe.started)} ${probe.fault === "prober" ? "had no verdict" : "failed"}: ${meaningOf(probe)}` : health.cause && plainCause(health.cause);
  return {
    tone: look.tone,
    title: `${id} ${healthPhrases[health.state] || probePhrase}`,
    detail: `${effect(id, coverage)} ${cause ? sentence(cause) : ""}`,
    href: probe ? link(`probes/${probe.id}`) : psapLink(id),
    next: probe && nextStep(probe),
    action: probe?.has_audio ? "Open the recording" : probe ? "Open the probe" : "Open the PSAP",
  };
}

/** @type {(status: Status, coverage: Coverage | null) => Generator<Trouble>} */
function* troubles(status, coverage) {
  yield* status.alarms.map(alarmTrouble);
  const failures = Map.groupBy(status.probes.flatMap(({ last }) => (last && !last.ok && !isUnprovable(last) ? [last] : [])), (probe) => probe.psap);
  for (const psap of status.psaps) {
    if (movesCalls(psap.health) || failures.has(psap.id)) yield psapTrouble(psap, failures.get(psap.id) ?? [], coverage);
  }
  const fallen = coverage?.regions.filter((region) => region.offers.some((offer) => offer.fallback)) ?? [];
  if (fallen.length > 0) {
    const detail = `Calls from ${listed(fallen.map(({ name }) => regionName(name)))} take the fallback to the national PSAPs.`;
    yield { tone: "bad", title: "The policy fails some calls", detail, href: link("plan"), action: "Open the plan" };
  }
  for (const { name, state, seen, plan } of status.nodes) {
    if (state === "silent") yield { tone: "bad", title: `The node ${name} is silent`, detail: `It was last heard ${ago(seen)}.` };
    if (state !== "up") continue;
    if (plan.problem) yield { tone: "warn", title: `The node ${name} refuses a newer plan`, detail: sentence(plan.problem) };
    else if (plan.revision !== status.plan.revision) yield { tone: "warn", title: `The node ${name} runs another plan`, detail: `It has revision ${plan.revision}.` };
  }
  for (const { name, ok, error } of status.stores) {
    if (!ok) yield { tone: "warn", title: `The ${name} store is away`, detail: `Calls are routed without it. ${sentence(error ?? "no cause is known")}` };
  }
  if (status.plan.example) {
    yield { tone: "warn", title: "This node runs the built-in example plan", detail: "Its PSAPs do not exist.", href: link("plan"), action: "Make it your own" };
  }
}

/** @type {(status: Status, coverage: Coverage | null) => Child} */
export function attentionCard(status, coverage) {
  const all = [...troubles(status, coverage)].sort((a, b) => Number(b.tone === "bad") - Number(a.tone === "bad"));
  return all.length > 0 && card({ title: "Needs attention", note: all.length },
    h("ul", { class: "items attention" }, all.map(({ tone, title, detail, next, href, action }) =>
      h("li", {},
        mark({ tone, label: tone === "bad" ? "Fault" : "Warning" }),
        h("div", {}, h("strong", {}, title), muted(detail), next),
        href && h("a", { class: "button", href }, action, icon("next"))))));
}
