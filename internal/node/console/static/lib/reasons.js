// What the node says of each way in which a probe can end.

import { api } from "./api.js";
import { node, statusChanges } from "./status.js";
import { plainName } from "./terms.js";

/** @type {Map<string, ProbeReason>} */
let reasons = new Map();
let loading = false;

/** @returns {Promise<void>} */
export async function loadReasons() {
  if (reasons.size > 0) return;
  /** @type {{reasons: ProbeReason[]}} */
  const answer = await api("probe-reasons");
  reasons = new Map(answer.reasons.map((entry) => [entry.reason, entry]));
}

statusChanges.listen(async () => {
  if (!node.status || loading) return;
  loading = true;
  await loadReasons().catch(() => {}); // The next status tries again.
  loading = false;
});

/** @type {(probe: ProbeSummary) => string} */
export const meaningOf = ({ reason }) => reasons.get(reason)?.meaning ?? plainName(reason);

/** @type {(probe: ProbeSummary) => string} */
export const adviceFor = ({ reason }) => reasons.get(reason)?.advice ?? "";
