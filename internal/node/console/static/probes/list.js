// Every probed route, and the history of the chosen one.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { capital, clock, counted, duration, fullTime, span } from "../lib/format.js";
import { link, psapLink, remember, routeLink, withQuery } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { meaningOf } from "../lib/reasons.js";
import { node, statusChanges } from "../lib/status.js";
import { cancellerState, plainName, probeLook, routeName } from "../lib/terms.js";
import { exportButton, matches, searchBox } from "../ui/controls.js";
import { icon } from "../ui/icons.js";
import { loadInto } from "../ui/loader.js";
import { age, badge, card, code, empty, mark, muted, notice, pageHead, shortened, stats, table } from "../ui/widgets.js";
import { nextStep } from "./advice.js";
import { plot } from "./plot.js";
import { runButton, runChanges } from "./run.js";

const mostRoutes = 200;

/** @type {import("../ui/widgets.js").Column<ProbeSummary>[]} */
const columns = [
  { title: "Started", class: "lead", cell: (probe) => h("a", { class: "row-link", href: link(`probes/${probe.id}`), title: fullTime(probe.started) }, clock(probe.started)) },
  { title: "Result", cell: (probe) => [badge(probeLook(probe)), !probe.ok && muted(` ${plainName(probe.reason)}`)] },
  { title: "MSD time", class: "end", cell: (probe) => duration(probe.msd_ms) },
  { title: "Run by", class: "optional", cell: (probe) => probe.operator ?? muted("the schedule") },
  { title: "Recording", class: "optional", cell: (probe) => probe.has_audio && h("span", { class: "with-icon muted" }, icon("probes"), "Kept") },
];

/** @type {(route: Standing, history: ProbeSummary[]) => Child} */
function historyView(route, history) {
  const times = history.flatMap((probe) => probe.msd_ms ?? []).sort((a, b) => a - b);
  const rows = () => [
    ["started", "id", "psap", "class", "kind", "ok", "reason", "msd_ms", "node", "operator"],
    ...history.map((p) => [p.started, p.id, p.psap, p.class, p.kind, p.ok, p.reason, p.msd_ms, p.node, p.operator]),
  ];
  const head = { title: route.psap, note: routeName(route), actions: [route.psap && h("a", { class: "button", href: psapLink(route.psap) }, "Open the PSAP"), runButton(route)] };
  if (history.length === 0) return card(head, empty("probes", "This test route has not been probed", "A probe calls the PSAP's test address, as a vehicle would."));
  const [last] = history;
  return [
    !last.ok && notice(probeLook(last).tone, `${probeLook(last).label}: ${meaningOf(last)}`, nextStep(last)),
    card(head,
      stats([
        ["Last probe", badge(probeLook(history[0]))],
        ["Last proven", route.last_success ? age(route.last_success.started) : "Never"],
        ["Passed", [history.filter((probe) => probe.ok).length, muted(` of ${history.length} kept`)]],
        last.nlp ? ["Echo canceller", capital(cancellerState(last))] : ["Median MSD time", duration(times[times.length >> 1])],
      ]),
      plot(history)),
    card({ title: "History", actions: exportButton("probes.csv", rows) }, table(columns, history, (probe) => probe.id)),
  ];
}

/** @type {(routes: Standing[], chosen: Standing, choose: (route: Standing) => void) => Child} */
function routeList(routes, chosen, choose) {
  return [...Map.groupBy(routes, (route) => route.psap)].map(([psap, ofPSAP]) =>
    h("div", { "data-key": psap }, h("h3", {}, psap), ofPSAP.map((route) => {
      /** @type {(event: MouseEvent) => void} */
      const onclick = (event) => {
        if (event.ctrlKey || event.metaKey) return;
        event.preventDefault();
        choose(route);
      };
      return h("a", { class: "row-link", href: routeLink(route), "data-key": routeName(route), "aria-current": route === chosen && "true", onclick },
        mark(probeLook(route.last)), h("span", {}, routeName(route)), muted(duration(route.last?.msd_ms)));
    })));
}

/** @returns {Standing[]} the routes of the live plan, those that fail first */
function allRoutes() {
  /** @type {(route: Standing) => number} */
  const fails = (route) => Number(route.last?.ok === false);
  return (node.status?.probes ?? []).toSorted((a, b) => fails(b) - fails(a));
}

/** @type {(view: View) => HTMLElement} */
export function probesPage({ params, signal }) {
  const [head, list, detail] = [h("div", { class: "slot" }), h("div", { class: "slot" }), h("div", { class: "stack" })];
  /** @type {Partial<RouteID>} it may name only a PSAP, or nothing */
  let wanted = Object.fromEntries(params);
  /** @type {{address: string, probes: ProbeSummary[]} | null} */
  let history = null;
  let query = "";

  /** @returns {Standing | undefined} */
  function chosen() {
    return allRoutes().find((route) => /** @type {const} */ (["psap", "class", "kind"]).every((key) => !wanted[key] || wanted[key] === route[key]));
  }

  /** @type {(route: RouteID) => void} */
  function pin({ psap, class: name, kind }) {
    wanted = { psap, class: name, kind };
    remember(wanted);
  }

  /** @returns {void} */
  function draw() {
    if (!node.status) return;
    const interval = node.status.probe_interval_s;
    const all = allRoutes();
    const route = chosen();
    const found = all.filter((route) => matches(`${route.psap} ${routeName(route)}`, query));
    patch(head, pageHead("Probes", `${counted(all.length, "test route")}, ${interval ? `each probed every ${span(interval)}` : "probed on request only"}.`));
    patch(list,
      h("header", { class: "toolbar" }, searchBox("Find a test route", query, (text) => {
        query = text;
        draw();
      })),
      h("nav", { class: "picker", "aria-label": "Routes" }, routeList(found.slice(0, mostRoutes), route ?? all[0], (route) => {
        pin(route);
        draw();
        reload();
      })),
      shortened(mostRoutes, found.length));
    if (!route) {
      patch(detail, h("div", { class: "card" }, empty("probes", "There is no such test route", "A PSAP is probed once it has a ", code("test_uri"), " in the ", h("a", { href: link("plan") }, "plan"), ".")));
    } else if (history?.address === routeLink(route)) {
      patch(detail, historyView(route, history.probes));
    } else if (!history && !(wanted.psap && wanted.class && wanted.kind)) {
      pin(route);
      reload();
    }
  }

  const reload = loadInto(detail, {
    signal,
    interval: live,
    async load(signal) {
      const { psap, class: name, kind } = wanted;
      if (!psap || !name || !kind) return null;
      const { probes } = await api(withQuery("probes", wanted), { signal });
      return { address: routeLink({ psap, class: name, kind }), probes: probes ?? [] };
    },
    show(fresh) {
      history = fresh;
      draw();
    },
  });
  statusChanges.listen(draw, signal);
  runChanges.listen(draw, signal);
  return h("div", { class: "page" }, head, h("div", { class: "columns narrow-first" }, h("div", { class: "card route-list" }, list), detail));
}
