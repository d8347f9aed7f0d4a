// What the console calls the API's values.

import { capital } from "./format.js";

/** @type {Record<string, string>} */
export const classNames = {
  "ecall-automatic": "Automatic eCall",
  "ecall-manual": "Manual eCall",
  "ecall-ambiguous": "Ambiguous eCall",
  "ecall-test": "Test call",
  emergency: "Ordinary 112",
  "non-emergency": "Not an emergency",
};

/** The classes that a policy routes, in the order of a region's offers. */
export const routedClasses = ["ecall-automatic", "ecall-manual", "emergency"];

/** @type {Record<string, string>} */
export const kindNames = { inband: "In-band", ng: "NG-eCall", voice: "Voice" };

/** @type {Record<string, string>} */
export const echoNames = { disable: "Asked off by signalling", tone: "Asked off by tone", keep: "Left as it is" };

/** @type {(name: string | undefined) => string} */
export const regionName = (name) => name || "Unknown place";

/** @type {(route: RouteID) => string} */
export const routeName = (route) => `${classNames[route.class]} · ${kindNames[route.kind]}`;

/** @type {Record<Verdict, Look>} the worst first */
export const verdictLooks = {
  failing: { tone: "bad", label: "Failing" },
  diverted: { tone: "warn", label: "On a backup" },
  unproven: { tone: "idle", label: "Not proven" },
  proven: { tone: "good", label: "Proven" },
};

/** @type {Record<Health["state"], Look>} the worst first */
export const healthLooks = {
  down: { tone: "bad", label: "Down" },
  "no-msd": { tone: "bad", label: "No MSD" },
  drained: { tone: "warn", label: "Drained" },
  unchecked: { tone: "idle", label: "Unchecked" },
  up: { tone: "good", label: "Up" },
};

/** @type {(health: Health) => boolean} whether the PSAP has lost its place for some calls */
export const movesCalls = ({ state }) => state !== "up" && state !== "unchecked";

/** @type {(probe: ProbeSummary) => boolean} whether its route needs something that the prober lacks */
export const isUnprovable = ({ lacks, fault }) => Boolean(lacks) && fault === "prober";

/** @type {(probe: ProbeSummary | undefined) => Look} */
export function probeLook(probe) {
  if (!probe) return { tone: "idle", label: "Not probed" };
  if (probe.ok) return { tone: "good", label: "Passed" };
  if (isUnprovable(probe)) return { tone: "idle", label: "Cannot be proven" };
  return probe.fault === "prober" ? { tone: "warn", label: "No verdict" } : { tone: "bad", label: "Failed" };
}

/** @type {(attempt: Attempt) => Look} */
export function attemptLook({ result }) {
  if (result === "answered") return { tone: "good", label: "Answered" };
  return { tone: result === "cancelled" ? "idle" : "bad", label: capital(result) };
}

/** @type {(decision: Decision) => Look} */
export function outcomeLook({ outcome, routes, fallback }) {
  const { status = 0, attempts = [] } = outcome ?? {};
  if (routes.length === 0) return { tone: "idle", label: "No route" };
  if (attempts.at(-1)?.result === "cancelled" || status === 487) return { tone: "idle", label: "Cancelled" };
  if (status >= 400) return { tone: "bad", label: `Failed with ${status}` };
  if (fallback) return { tone: "warn", label: "Fallback" };
  if (status >= 300) return { tone: "info", label: "Redirected" };
  if (status < 200) return { tone: "info", label: "Routed" };
  return attempts.length > 1 ? { tone: "warn", label: "Failed over" } : { tone: "good", label: "Answered" };
}

/** @type {(decision: Decision) => string} the PSAP that answered, or else the first choice */
export function psapOf({ outcome, routes }) {
  return (outcome?.attempts?.find((attempt) => attempt.result === "answered") ?? routes[0])?.psap ?? "";
}
