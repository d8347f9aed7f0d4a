// Alarms about the calls themselves.

import { sentence } from "../lib/format.js";
import { link } from "../lib/place.js";

/** @type {Record<Alarm["kind"], {tone: Tone, title: string, advice: string}>} */
const alarmLooks = {
  quiet: { tone: "bad", title: "Calls have stopped arriving", advice: "Look for the fault before ecallctl: in the core, or on the trunk." },
  "answer-ratio": { tone: "bad", title: "The answer ratio has fallen", advice: "Find the PSAP that fails, and drain it." },
  "ecalls-unflagged": { tone: "bad", title: "eCalls have stopped arriving flagged", advice: "Ask what has changed in the core, and check the plan's numbering." },
  unplaced: { tone: "warn", title: "More calls cannot be placed", advice: "Check that calls bring their cell, and that the plan has it." },
  "repeat-caller": { tone: "warn", title: "One caller keeps calling", advice: "It may be a faulty unit, or somebody who is not being heard." },
};

/** @type {(alarm: Alarm) => import("./attention.js").Trouble} */
export function alarmTrouble({ kind, scope, name, text }) {
  const { tone, title, advice } = alarmLooks[kind];
  return {
    tone,
    title: scope === "region" || scope === "trunk" ? `${title}: ${scope} ${name}` : title,
    detail: `${sentence(text)} ${advice}`,
    href: kind === "answer-ratio" ? link("reports/welfare") : link("calls", { q: scope === "network" ? "" : name }),
    action: kind === "answer-ratio" ? "See who did not get through" : "See the calls",
  };
}

/** @type {(alarms: Alarm[]) => (Look & {detail: string}) | undefined} the overview's answer, if an alarm settles it */
export function alarmAnswer(alarms) {
  const worst = alarms.map(alarmTrouble).find(({ tone }) => tone === "bad");
  return worst && { tone: "bad", label: worst.title, detail: "The calls are far from what is usual. The evidence is below." };
}
