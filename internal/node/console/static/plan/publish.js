// Checking and publishing the draft, and what happens when someone else was quicker.

import { APIError, api } from "../lib/api.js";
import { h } from "../lib/dom.js";
import { ago, counted, sentence } from "../lib/format.js";
import { link } from "../lib/place.js";
import { node, refreshStatus } from "../lib/status.js";
import { button, field } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { code, notice } from "../ui/widgets.js";
import { draft, draftChanges, isEdited, lastCheck, requestOf, setCheck, setDraft, startDraft } from "./draft.js";
import { lapseWarning, tellOutcome } from "./pending.js";
import { rebase } from "./rebase.js";
import { effects } from "./review.js";

let checking = false;

/** @type {Entry | undefined} the revision over which publishing was last refused */
let rival;

/** @returns {Promise<void>} */
export async function check() {
  if (checking) return;
  const sent = draft();
  checking = true;
  draftChanges.tell();
  try {
    setCheck({ ...(await api("plan/check", { body: await requestOf(sent) })), stale: draft() !== sent });
    document.querySelector(".review")?.scrollIntoView({ block: "nearest", behavior: "smooth" });
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
  checking = false;
  draftChanges.tell();
}

/** @type {(values: FormData) => Promise<void>} */
async function publish(values) {
  try {
    const at = values.get("at") ? new Date(String(values.get("at"))).toISOString() : undefined;
    const choices = { comment: values.get("comment"), at, confirm_drop: values.has("confirm_drop") };
    tellOutcome(await api("plan/publish", { body: { ...(await requestOf(draft())), ...choices } }));
    rival = undefined;
    // If the new files do not come now, the page asks for them when it hears of the revision.
    startDraft(await api("plan/files").catch(() => draft().base));
  } catch (error) {
    if (!(error instanceof APIError) || !(error.body.live || error.body.check)) throw error;
    rival = error.body.live;
    setCheck(error.body.check ? { check: error.body.check } : lastCheck());
    toast("bad", `Nothing was published: ${rival ? `${rival.by} was quicker` : error.message}`);
  }
  refreshStatus();
}

/** @returns {void} */
function askToPublish() {
  const checked = lastCheck();
  if (!checked) return;
  const warnings = checked.check.warnings > 0 && notice("warn", `The check has ${counted(checked.check.warnings, "warning")}.`);
  const drop = checked.drop && [
    notice("bad", sentence(checked.drop), "A failed export looks like this."),
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "confirm_drop", required: true }), "This is meant"),
  ];
  const needsApproval = node.status?.plan.needs_approval;
  const zone = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const when = field("Go live at", h("input", { type: "datetime-local", name: "at" }), `In ${zone} time. Leave it empty for ${needsApproval ? "the moment of approval" : "now"}.`);
  openDialog("Publish to all nodes?", [effects(checked), clashNotice(), warnings, lapseWarning(), drop, commentField("What changes, and why", true), when], {
    label: needsApproval ? "Ask for approval" : "Publish",
    run: publish,
  });
}

/** @returns {void} */
function askToDiscard() {
  openDialog("Discard all your edits?", h("p", {}, "They have not been published, and cannot be brought back."), {
    label: "Discard",
    run() {
      rival = undefined;
      startDraft(draft().base);
    },
  });
}

/** @returns {Child} */
export function publishControls() {
  const checked = lastCheck();
  const ready = isEdited() && checked?.check.ok && !checked.stale;
  return [
    isEdited() && h("a", { class: "button quiet", href: link("try", { plan: "draft" }) }, "Try the draft"),
    isEdited() && button("Discard", askToDiscard, { class: "quiet" }),
    h("div", { class: "slot", "data-key": "steps" },
      button(checking ? "Checking…" : "Check", check, { class: isEdited() && !ready ? "primary" : "", title: "Ctrl+Enter" }),
      button("Publish…", askToPublish, { class: ready ? "primary" : "", disabled: !ready, title: ready ? undefined : "Make an edit, and have it pass the check" })),
  ];
}

/** @returns {Promise<void>} */
async function takeIn() {
  try {
    const live = await api("plan/files");
    rival = undefined;
    setDraft(rebase(draft(), live));
    await check();
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
}

/** @returns {Child} */
function clashNotice() {
  const { clashes } = draft();
  return clashes.length > 0 && notice("warn", "Some of your edits meet theirs", h("ul", {}, clashes.map((clash) => h("li", {}, clash))));
}

/** @returns {Child} what the planner must know of other people's changes */
export function notices() {
  if (!isEdited()) return null;
  const revision = rival?.revision ?? node.status?.plan.revision;
  const title = rival
    ? [`${rival.by} made revision `, code(revision), ` live ${ago(rival.at)}`, rival.comment && `: “${rival.comment}”`]
    : ["Revision ", code(revision), " went live while you were editing"];
  return [
    revision && revision !== draft().base.revision &&
      notice("warn", title, "Your edits are kept. Take that change in, and you can publish both.", button("Take it in", takeIn, { class: "primary" })),
    clashNotice(),
  ];
}
