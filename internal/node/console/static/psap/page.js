// One PSAP: its health, whom it serves, and its latest probes, calls and changes.

import { callsTable } from "../calls/table.js";
import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { ago, capital, clock, duration, listed, sentence, sourceName } from "../lib/format.js";
import { link, routeLink, withQuery } from "../lib/place.js";
import { live, poll } from "../lib/poll.js";
import { meaningOf } from "../lib/reasons.js";
import { node, statusChanges } from "../lib/status.js";
import { classNames, echoNames, healthLooks, plainCause, probeLook, regionName, routedClasses, routeName } from "../lib/terms.js";
import { changesCard } from "../overview/changes.js";
import { nextStep } from "../probes/advice.js";
import { runButton, runChanges } from "../probes/run.js";
import { below, card, code, empty, facts, mark, muted, notice, pageHead } from "../ui/widgets.js";
import { drainButtons } from "./drain.js";
import { msdPathsOf, regionsOf } from "./facts.js";

const mostItems = 10;

/** @type {Record<Health["state"], string>} */
const consequences = {
  up: "",
  unchecked: "It keeps its place, but no call, ping or probe has shown that it works.",
  "no-msd": "eCalls try it after the other PSAPs that can take an MSD.",
  down: "Calls try it last. Ring the PSAP, and restore it here once it is mended.",
  drained: "Calls try it last.",
};

const evidenceNames = { calls: "It answers real calls.", pings: "It answers pings.", probes: "Only its test address has shown that: it passes its probes." };

/** @type {(health: Health) => HTMLElement} */
function healthNotice({ state, since, cause, evidence, drain }) {
  const { tone, label } = healthLooks[state];
  const title = [label, drain && `by ${drain.by}`, since && `since ${clock(since)}`, drain?.until && `until ${clock(drain.until)}`];
  return notice(tone, title.filter(Boolean).join(" "), [cause && sentence(drain ? cause : plainCause(cause)), evidence && evidenceNames[evidence], consequences[state]].filter(Boolean).join(" "));
}

/** @type {(psap: PSAP) => HTMLElement} */
function planCard(psap) {
  const { uri, test_uri, classes, priority, echo, source } = psap;
  return card({ title: "In the plan" }, facts([
    ["Address", code(uri)],
    ["Test address", code(test_uri) || muted("None, so it is not probed")],
    ["Serves", regionsOf(psap)],
    ["Takes", classes.map((name) => classNames[name]).join(", ")],
    ["Priority", priority],
    ["Takes the MSD", capital(msdPathsOf(psap)) || "No"],
    ["Echo canceller", echoNames[echo]],
    ["Written in", h("a", { href: link("plan", { file: source.file, line: source.row }) }, sourceName(source))],
  ]));
}

/** @type {(id: string, coverage: Coverage) => HTMLElement} */
function placeCard(id, coverage) {
  /** @type {(className: string, fits: (offer: Offer) => boolean) => string} */
  const regions = (className, fits) =>
    listed(coverage.regions.filter(({ offers }) => offers.some((offer) => offer.class === className && fits(offer))).map(({ name }) => regionName(name)));
  /** @type {[string, Child][]} */
  const rows = routedClasses.map((name) => {
    const first = regions(name, (offer) => offer.psap === id);
    const lost = regions(name, (offer) => offer.planned === id && offer.psap !== id);
    return [classNames[name], (first || lost) && [first && h("div", {}, first), lost && h("div", { class: "muted" }, `Now on a backup: ${lost}`)]];
  });
  return card({ title: "Comes first for" }, rows.some(([, value]) => value) ? facts(rows) : h("footer", {}, "No calls. It is a backup."));
}

/** @type {(route: Standing) => HTMLElement} */
function probeItem(route) {
  const { last } = route;
  const look = probeLook(last);
  const result = last && (last.ok ? last.msd_ms && `MSD in ${duration(last.msd_ms)}` : meaningOf(last));
  return h("li", { "data-key": routeName(route) },
    mark(look),
    h("div", {},
      h("a", { class: "name", href: last && !last.ok ? link(`probes/${last.id}`) : routeLink(route) }, routeName(route)),
      muted(look.label, last && ` ${ago(last.started)}`, result && `: ${result}`),
      last && nextStep(last)),
    runButton(route, "small"));
}

/** @type {(id: string, calls: Decision[]) => HTMLElement} */
function callsCard(id, calls) {
  return card({ title: "Recent calls", actions: calls.length > 0 && h("a", { class: "button small quiet", href: link("calls", { psap: id }) }, "See all") },
    calls.length > 0 ? callsTable(calls, { brief: true }) : h("footer", {}, "No recent call was offered to it."));
}

/** @type {(view: View) => HTMLElement} */
export function psapPage({ params, signal }) {
  const id = params.get("id") ?? "";
  const page = h("div", { class: "page" });
  /** @type {{coverage: Coverage, calls: Decision[], changes: Change[]} | null} */
  let recent = null;

  /** @returns {void} */
  function draw() {
    if (!node.status) return;
    const psap = node.status.psaps.find((psap) => psap.id === id);
    if (!psap) {
      patch(page, empty("search", "The live plan has no such PSAP", h("a", { href: link("") }, "Go to the overview")));
      return;
    }
    const routes = node.status.probes.filter((route) => route.psap === id);
    patch(page,
      pageHead(below(link(""), "PSAPs", id), "", drainButtons(psap, "")),
      healthNotice(psap.health),
      h("div", { class: "columns wide-first" },
        h("div", { class: "stack" },
          routes.length > 0 && card({ title: "Probes", note: "Of its test address" }, h("ul", { class: "items advised" }, routes.map(probeItem))),
          recent && callsCard(id, recent.calls)),
        h("div", { class: "stack" }, recent && placeCard(id, recent.coverage), planCard(psap), recent && changesCard(recent.changes))));
  }

  poll({
    signal,
    interval: live,
    async load(signal) {
      const [coverage, { calls }, { changes }] = await Promise.all([
        api("coverage", { signal }),
        api(withQuery("calls", { psap: id, q: '-"ecall-test"', limit: mostItems }), { signal }),
        api(withQuery("changes", { psap: id, health: "true", limit: mostItems }), { signal }),
      ]);
      return { coverage, calls, changes: changes ?? [] };
    },
    show(fresh) {
      recent = fresh;
      draw();
    },
    fail: draw,
  });
  statusChanges.listen(draw, signal);
  runChanges.listen(draw, signal);
  draw();
  return page;
}
