// The head that the plan's two pages share.

import { h } from "../lib/dom.js";
import { link } from "../lib/place.js";
import { may } from "../lib/session.js";
import { node } from "../lib/status.js";
import { age, code, pageHead } from "../ui/widgets.js";
import { pendingNotice } from "./pending.js";

/** @type {(page: string, ...actions: Child[]) => Child} */
export function planHead(page, ...actions) {
  const plan = node.status?.plan;
  const subtitle = [plan && ["Revision ", code(plan.revision), " went live ", age(plan.since), ". "], !may("planner") && "Editing needs the role planner."];
  return [
    pageHead("Plan", subtitle, actions),
    h("nav", { class: "tabs", "aria-label": "Plan" },
      h("a", { href: link("plan"), "aria-current": page === "" && "page" }, "Files"),
      h("a", { href: link("plan/history"), "aria-current": page === "history" && "page" }, "History")),
    pendingNotice(),
  ];
}
