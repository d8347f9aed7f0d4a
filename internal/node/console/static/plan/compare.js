// The difference between any two revisions.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { clock, sentence } from "../lib/format.js";
import { withQuery } from "../lib/place.js";
import { button, field, select } from "../ui/controls.js";
import { card, code, notice } from "../ui/widgets.js";
import { changesCard } from "./review.js";

/** @type {(compared: Compared, old: string, next: string) => Child} */
function resultOf(compared, old, next) {
  const names = compared.files.map(({ name }) => name).join(", ");
  const texts = compared.files.filter((file) => [file.old, file.new].every((form) => !form || form.text !== undefined));
  return changesCard(compared, ["From ", code(old), " to ", code(next), names && `, in ${names}`], texts.map((file) => [file.name, file.old?.text, file.new?.text]));
}

/** @type {(signal: AbortSignal) => {element: HTMLElement, offer: (history: Entry[]) => void, compare: (old: string, next: string) => Promise<void>}} */
export function comparer(signal) {
  const [chooser, result] = [h("div", { class: "slot" }), h("div", { class: "slot" })];
  const element = h("div", { class: "stack comparison" }, chooser, result);
  const chosen = { old: "", new: "" };
  /** @type {import("../ui/controls.js").Choices} */
  let choices = [];
  let requests = 0;

  /** @returns {void} */
  function draw() {
    /** @type {(label: string, key: keyof typeof chosen) => HTMLElement} */
    const revision = (label, key) => field(label, select(label, choices, chosen[key], (value) => (chosen[key] = value)));
    patch(chooser, choices.length > 1 && card({ title: "Compare two revisions" },
      h("div", { class: "revisions" }, revision("From", "old"), revision("To", "new"), button("Compare", () => compare(chosen.old, chosen.new)))));
  }

  /** @type {(old: string, next: string) => Promise<void>} */
  async function compare(old, next) {
    Object.assign(chosen, { old, new: next });
    draw();
    requests++;
    const request = requests;
    patch(result, h("p", { class: "loading" }, "Comparing…"));
    const shown = await api(withQuery("plan/diff", chosen), { signal })
      .then((compared) => resultOf(compared, old, next), (error) => notice("bad", sentence(error.message)));
    if (request !== requests) return;
    patch(result, shown);
    element.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  /** @type {(history: Entry[]) => void} */
  function offer(history) {
    const newest = history.filter((entry) => history.find(({ revision }) => revision === entry.revision) === entry);
    choices = newest.map(({ revision, at, comment }) => [revision, [revision, clock(at), comment?.slice(0, 40)].filter(Boolean).join(" · ")]);
    chosen.old ||= choices[1]?.[0] ?? "";
    chosen.new ||= choices[1] ? choices[0][0] : "";
    draw();
  }

  return { element, offer, compare };
}
