// One recent call.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { cellName, fullTime } from "../lib/format.js";
import { link } from "../lib/place.js";
import { classNames } from "../lib/terms.js";
import { icon } from "../ui/icons.js";
import { loadInto } from "../ui/loader.js";
import { below, pageHead } from "../ui/widgets.js";
import { decisionView } from "./decision.js";

/** @type {(view: View) => HTMLElement} */
export function callPage({ id, signal }) {
  const page = h("div", { class: "page" });
  loadInto(page, {
    signal,
    load: (signal) => api(`calls/${encodeURIComponent(id)}`, { signal }),
    show(/** @type {Decision} */ decision) {
      const { call, timestamp, node } = decision;
      const again = link("try", { class: call.class, cell: cellName(call.cell) });
      patch(page,
        pageHead(below(link("calls"), "Calls", classNames[call.class]), `${fullTime(timestamp)} · on ${node}`,
          h("a", { class: "button", href: again }, icon("try"), "Try such a call now")),
        decisionView(decision));
    },
  });
  return page;
}
