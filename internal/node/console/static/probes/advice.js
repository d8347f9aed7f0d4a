// What to do about a failed probe.

import { h } from "../lib/dom.js";
import { adviceFor } from "../lib/reasons.js";
import { isUnprovable } from "../lib/terms.js";
import { prose } from "../ui/widgets.js";

/** @type {(probe: ProbeSummary) => Child} */
export function nextStep(probe) {
  const advice = isUnprovable(probe) && probe.lacks === "tables" ? "give the PSAP a recorded uplink or tables in `probes.psaps`" : adviceFor(probe);
  return advice && h("div", { class: "next-step" }, h("strong", {}, "Next: "), prose(advice), ".");
}
