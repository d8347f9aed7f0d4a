// Try a call on the live plan or on the draft. Nothing is dialled or recorded.

import { decisionView } from "../calls/decision.js";
import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { toBase64 } from "../lib/files.js";
import { cellName } from "../lib/format.js";
import { withQuery } from "../lib/place.js";
import { poll } from "../lib/poll.js";
import { may } from "../lib/session.js";
import { classNames, regionName } from "../lib/terms.js";
import { draft, isEdited, requestOf } from "../plan/draft.js";
import { field, fileButton, segmented, select, withValue } from "../ui/controls.js";
import { form, submitButton } from "../ui/dialog.js";
import { onControlEnter } from "../ui/keys.js";
import { code, empty, pageHead } from "../ui/widgets.js";

/** What was last typed. It outlives the page, for a planner who goes to the plan and back. */
const input = { form: "class", class: "ecall-automatic", called: "", trunk: "", share: "", dtap: "", isup: "", gtp: "", sip: "", cell: "", imsi: "", at: "" };

/** @type {Record<string, {label: string, example: string}>} */
const messages = {
  called: { label: "The number that the trunk calls", example: "112" },
  dtap: { label: "EMERGENCY SETUP or SETUP, in hex", example: "03 4e 2e 01 40" },
  isup: { label: "IAM from its CIC on, in hex", example: "01 00 01 …" },
  gtp: { label: "Create Session or SRVCC request, in hex", example: "48 20 …" },
  sip: { label: "INVITE", example: "INVITE urn:service:sos.ecall.automatic SIP/2.0" },
};

/** @type {(key: keyof typeof input) => import("../lib/dom.js").Props} */
const bound = (key) => ({ name: key, value: input[key], spellcheck: "false", autocomplete: "off", oninput: withValue((value) => (input[key] = value)) });

/** @type {(signal: AbortSignal) => HTMLElement} suggests the plan's cells */
function cellField(signal) {
  const options = h("datalist", { id: "cells" });
  const suggest = poll({
    signal,
    load: (signal) => api(withQuery("plan/cells", { q: input.cell, limit: 30 }), { signal }),
    show: (/** @type {Cells} */ { cells }) => patch(options, cells.map((row) => h("option", { value: cellName(row.cell) }, regionName(row.region)))),
    fail: () => patch(options),
  });
  const control = h("input", { ...bound("cell"), class: "mono", list: options.id, placeholder: "Type a cell or a region" });
  control.addEventListener("input", suggest);
  return field("Cell", [control, options], ["Like ", code("geran:001-01-100-7"), "."]);
}

/** @type {(view: View) => HTMLElement} */
export function tryPage({ params, signal }) {
  if (params.has("class")) Object.assign(input, { form: "class", class: params.get("class"), cell: params.get("cell") ?? "" });
  const hasDraft = isEdited() && may("planner");
  let plan = hasDraft && params.get("plan") === "draft" ? "draft" : "live";
  const message = h("div", { class: "slot" });
  const result = h("div", { class: "stack" });
  /** @type {File | null} an INVITE with a binary body, which cannot be pasted */
  let file = null;

  /** @type {(form: string) => void} */
  function choose(form) {
    input.form = form;
    file = null;
    if (form === "class") {
      message.replaceChildren(field("Class", select("Class", Object.entries(classNames), input.class, (value) => (input.class = value))));
      return;
    }
    const { label, example } = messages[form];
    const text = h("textarea", { ...bound(/** @type {keyof typeof input} */ (form)), class: "mono", rows: form === "sip" ? 10 : 3, placeholder: example });
    message.replaceChildren(field(label, text));
    if (form !== "sip") return;
    message.append(fileButton("Try a file", "", (chosen) => {
      file = chosen;
      asker.requestSubmit();
    }));
  }

  /** @returns {Promise<void>} */
  async function explain() {
    const given = file;
    file = null;
    const call = given ? { sip_base64: await toBase64(given) } : { [input.form]: input[/** @type {keyof typeof input} */ (input.form)] };
    const at = input.at ? new Date(input.at).toISOString() : undefined;
    try {
      const body = { ...call, cell: input.cell.trim(), imsi: input.imsi.trim(), trunk: input.trunk.trim(), share: input.share ? Number(input.share) : undefined, at };
      const onDraft = plan === "draft";
      const decision = await (onDraft ? api("plan/explain", { body: { draft: await requestOf(draft()), call: body } }) : api("explain", { body }));
      patch(result, onDraft && h("p", { class: "muted" }, "Decided by your draft, which is not live."), decisionView(decision));
    } catch (error) {
      clear();
      throw error;
    }
  }

  /** @returns {void} */
  function clear() {
    patch(result, h("div", { class: "card" }, empty("try", "Where would this call go?", "Pick a class and a cell, or paste a message from a trace. You get its routes, and the rules that chose them.")));
  }

  const asker = form([
    hasDraft && segmented("Plan", [["live", "Live plan"], ["draft", "Your draft"]], plan, (value) => (plan = value)),
    segmented("Given as", [["class", "Class"], ["called", "Number"], ["dtap", "DTAP"], ["isup", "ISUP"], ["gtp", "GTP"], ["sip", "SIP"]], input.form, choose),
    message,
    cellField(signal),
    field("IMSI", h("input", { ...bound("imsi"), class: "mono", inputmode: "numeric", placeholder: "Optional" })),
    field("Trunk", h("input", { ...bound("trunk"), placeholder: "Optional" })),
    field("Share", h("input", { ...bound("share"), type: "number", min: 0, max: 99, placeholder: "0 to 99, or empty for any" })),
    field("Time", h("input", { ...bound("at"), type: "datetime-local" }), "By your clock. Empty means now."),
  ], submitButton("Decide"), explain);
  asker.onkeydown = onControlEnter(() => asker.requestSubmit());
  choose(input.form);
  clear();
  if (params.has("class")) queueMicrotask(() => asker.requestSubmit());

  return h("div", { class: "page" },
    pageHead("Try a call", `Decided by the live plan${hasDraft ? ", or your draft," : ""} and the PSAPs' present health. Nothing is dialled or recorded.`),
    h("div", { class: "columns narrow-first" }, h("div", { class: "card" }, asker), result));
}
