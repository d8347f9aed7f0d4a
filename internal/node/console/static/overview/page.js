// The overview: can a car get help right now?

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { counted, sentence, span } from "../lib/format.js";
import { link } from "../lib/place.js";
import { live, poll } from "../lib/poll.js";
import { node, statusChanges } from "../lib/status.js";
import { icon } from "../ui/icons.js";
import { loadInto } from "../ui/loader.js";
import { code, muted, stats } from "../ui/widgets.js";
import { alarmAnswer } from "./alarms.js";
import { attentionCard } from "./attention.js";
import { changesCard } from "./changes.js";
import { nodesCard } from "./cluster.js";
import { coverageCard } from "./coverage.js";
import { psapsCard } from "./psaps.js";

/** @type {(status: Status, coverage: Coverage | null) => Look & {detail: string}} */
function answer(status, coverage) {
  if (!node.away && status.msd_gaps.length > 0) {
    const gaps = status.attention.filter((line) => line.includes("that can take an MSD"));
    return { tone: "bad", label: "Some eCalls reach no PSAP that can take an MSD", detail: gaps.map(sentence).join(" ") };
  }
  const alarmed = !node.away && alarmAnswer(status.alarms);
  if (alarmed) return alarmed;
  if (node.away || coverage?.revision !== status.plan.revision) {
    return { tone: "idle", label: "Not known", detail: "Waiting for the node's answer." };
  }
  const offers = coverage.regions.flatMap((region) => region.offers);
  const [failing, diverted, unproven] = ["failing", "diverted", "unproven"].map((verdict) => offers.filter((offer) => offer.verdict === verdict).length);
  const all = `${counted(offers.length, "pair")} of region and class`;
  if (failing) return { tone: "bad", label: "Not everywhere", detail: `The first PSAP is down, or fails its probes, for ${failing} of ${all}.` };
  if (diverted) return { tone: "warn", label: "Yes, partly on backups", detail: `The calls of ${diverted} of ${all} go to a backup.` };
  if (unproven) return { tone: "idle", label: "Nothing is known to be broken", detail: `Probes have proven ${offers.length - unproven} of ${all}.` };
  return { tone: "good", label: "Yes, everywhere", detail: `Probes have proven all ${all}.` };
}

/** @type {(status: Status, coverage: Coverage | null) => HTMLElement} */
function hero(status, coverage) {
  const { tone, label, detail } = answer(status, coverage);
  /** @type {<T>(items: T[], isWell: (item: T) => unknown) => Child} */
  const share = (items, isWell) => [items.filter(isWell).length, muted(` of ${items.length}`)];
  return h("header", { class: `hero ${tone}` },
    h("div", { class: "answer" }, icon(tone),
      h("div", {}, h("h1", {}, "Can a car get help right now?"), h("strong", { role: "status" }, label), h("p", { class: "muted" }, detail))),
    stats([
      ["PSAPs seen up", share(status.psaps, (psap) => psap.health.state === "up")],
      ["Probes", status.probe_interval_s ? `every ${span(status.probe_interval_s)}` : status.probes.some((route) => route.interval_s) ? "some scheduled" : "on request"],
      ["Nodes up", share(status.nodes, ({ state }) => state === "up")],
      ["Live revision", h("a", { href: link("plan/history") }, code(status.plan.revision))],
    ]));
}

/** @type {(view: View) => HTMLElement} */
export function overviewPage({ signal }) {
  const [top, regions, rest] = [1, 2, 3].map(() => h("div", { class: "slot" }));
  /** @type {Coverage | null} */
  let coverage = null;
  /** @type {Change[]} */
  let changes = [];
  const search = { regions: "", psaps: "" };

  /** @type {(list: keyof typeof search) => (text: string) => void} */
  const searchIn = (list) => (text) => {
    search[list] = text;
    draw();
  };

  /** @returns {void} */
  function draw() {
    const { status } = node;
    if (!status) return;
    patch(top, hero(status, coverage), attentionCard(status, coverage));
    if (coverage) patch(regions, coverageCard(coverage, search.regions, searchIn("regions")));
    patch(rest, h("div", { class: "columns wide-first" },
      h("div", { class: "stack" }, psapsCard(status, search.psaps, searchIn("psaps"))),
      h("div", { class: "stack" }, nodesCard(status), changesCard(changes))));
  }

  loadInto(regions, {
    signal,
    interval: live,
    load: (signal) => api("coverage", { signal }).catch((error) => {
      // An old "yes" must not stand while the node sheds the question.
      if (!signal.aborted) coverage = null;
      throw error;
    }),
    show(fresh) {
      coverage = fresh;
      draw();
    },
  });
  poll({
    signal,
    interval: live,
    load: (signal) => api("changes?limit=8&health=true", { signal }),
    show(trail) {
      changes = trail.changes ?? [];
      draw();
    },
    fail: draw,
  });
  statusChanges.listen(draw, signal);
  draw();
  return h("div", { class: "page" }, top, regions, rest);
}
