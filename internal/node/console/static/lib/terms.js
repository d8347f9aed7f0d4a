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

const abbreviations = /\b(ack|dtap|gtp|iam|ie|imsi|isup|lf|mcc|mncc|msc|msd|nlp|psap|sdp|sip|uri|urn)\b/g;

/** @type {(name: string) => string} one of the API's names, such as msd-far-from-cell, in words */
export function plainName(name) {
  const words = name.replaceAll(/[-_.]/g, " ").replace(abbreviations, (word) => word.toUpperCase());
  return capital(words).replace(/\becall\b/i, "eCall").replace("No start", "No START");
}

/** @type {(cause: string) => string} why a PSAP lost its place, such as "calls: timeout", in words */
export function plainCause(cause) {
  return cause
    .replace(/\bprobe \(([\w-]+), ([\w-]+)\): ([\w-]+)/, (_, name, kind, reason) => `its probe failed (${routeName({ psap: "", class: name, kind })}): ${plainName(reason)}`)
    .replace(/\bcalls: timeout/, "calls timed out")
    .replace(/\bcalls: unreachable/, "calls could not reach it")
    .replace(/\bcalls: refused/, "calls were refused")
    .replace("after failed calls", "since calls");
}

/** @type {Record<string, string>} */
export const ratNames = { geran: "2G", utran: "3G", eutran: "4G", nr: "5G" };

/** The policy's inputs whose own names would puzzle a reader. */
const inputNames = new Map([
  ["has_msd", "MSD in the signalling"],
  ["has_identity", "Caller identified"],
  ["home_mcc", "SIM's country code"],
  ["rat", "Radio"],
  ["source", "Signalling"],
  ["test", "Test call"],
  ["ambiguous", "Both eCall bits"],
  ["share", "Load-sharing number"],
]);

/** @type {(name: string) => string} */
export const inputName = (name) => inputNames.get(name) ?? plainName(name);

const inputPhrases = [
  ["has_msd is true", "the MSD is in the signalling"],
  ["has_msd is false", "no MSD is in the signalling"],
  ["has_identity is true", "the caller is identified"],
  ["has_identity is false", "the caller is not identified"],
  ["roaming is true", "the caller is roaming"],
  ["roaming is false", "the caller is not roaming"],
  ["home_mcc is ", "the SIM's country code is "],
  [" rat is ", " the radio is "],
  ["msd.vehicle_type is ", "the vehicle's type is "],
];

/** @type {(text: string) => string} a sentence of the node's about the policy's inputs, in words */
export const plainConditions = (text) =>
  inputPhrases.reduce((result, [raw, plain]) => result.replaceAll(raw, plain), text).replaceAll(/\btime\.(\w+) is /g, "the $1 is ");

/** The classes that a policy routes, in the order of a region's offers. */
export const routedClasses = ["ecall-automatic", "ecall-manual", "emergency"];

/** @type {Record<string, string>} */
export const kindNames = { inband: "In-band", ng: "NG-eCall", voice: "Voice", echo: "Echo canceller" };

/** @type {Record<string, string>} */
export const echoNames = { disable: "Asked off by signalling", tone: "Asked off by tone", keep: "Left as it is" };

/** @type {(name: string | undefined) => string} */
export const regionName = (name) => name || "Unknown place";

/** @type {(route: RouteID) => string} */
export const routeName = (route) => `${classNames[route.class]} · ${kindNames[route.kind] ?? plainName(route.kind)}`;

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

/** @type {Record<string, string>} */
const nlpPhrases = { active: "measured on", inactive: "measured off", unknown: "not measured" };

/** @type {(probe: ProbeSummary) => string} what an echo probe asked for and found, as in "asked off, measured on" */
export function cancellerState({ echo_canceller, nlp, fault }) {
  const asked = echo_canceller === "keep" ? "left as it is, " : echo_canceller || fault === "canceller" ? "asked off, " : "";
  return asked + nlpPhrases[nlp ?? "unknown"];
}

/** @type {(probe: ProbeSummary | undefined) => Look} */
export function probeLook(probe) {
  if (!probe) return { tone: "idle", label: "Not probed" };
  if (probe.fault === "canceller") return { tone: "bad", label: capital(cancellerState(probe)) };
  if (probe.ok && probe.nlp === "unknown") return { tone: "idle", label: "Not measured" };
  if (probe.ok) return { tone: "good", label: "Passed" };
  if (isUnprovable(probe)) return { tone: "idle", label: "Cannot be proven" };
  return probe.fault === "prober" ? { tone: "warn", label: "No verdict" } : { tone: "bad", label: "Failed" };
}

/** @type {(attempt: Attempt) => Look} */
export function attemptLook({ result }) {
  if (result === "answered") return { tone: "good", label: "Answered" };
  return { tone: result === "cancelled" ? "idle" : "bad", label: result === "timeout" ? "Timed out" : plainName(result) };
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

/** @type {(decision: Decision) => string | undefined} the treatment that was asked for */
export const echoOf = ({ outcome, routes }) => outcome?.echo_canceller ?? routes[0]?.echo_canceller;
