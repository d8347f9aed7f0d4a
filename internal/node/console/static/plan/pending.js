// The plan that waits for its instant or for approval.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { fullTime, sentence } from "../lib/format.js";
import { may, userName } from "../lib/session.js";
import { node, refreshStatus } from "../lib/status.js";
import { button } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { code, muted, notice } from "../ui/widgets.js";
import { effects } from "./review.js";

/** @type {(proposal: Proposal) => string} what will become of it, or has */
export function fate({ state, at }) {
  return {
    unapproved: at ? `goes live on ${fullTime(at)} if a second planner approves it` : "waits for a second planner's approval",
    scheduled: at ? `goes live on ${fullTime(at)}` : "is going live",
    done: "went live",
    withdrawn: "is withdrawn",
    lapsed: "will not go live, since another plan did so first",
    expired: "will not go live, since nobody approved it in time",
  }[state];
}

/** @type {(outcome: PlanOutcome) => void} */
export function tellOutcome({ revision, pending, ended, unshared }) {
  if (ended) toast(ended.state === "lapsed" ? "warn" : "good", `Revision ${ended.revision} ${fate(ended)}`);
  if (pending) toast("good", `Revision ${pending.revision} ${fate(pending)}`);
  else if (ended?.state !== "withdrawn") toast("good", `Revision ${revision} is live`);
  if (unshared) toast("warn", "Redis is away, so only this node knows. Until it is back, do the same on each other node");
  refreshStatus();
}

/** @returns {Child} for a dialog whose action changes the live plan */
export function lapseWarning() {
  const pending = node.status?.plan.pending;
  return pending && notice("warn", ["Revision ", code(pending.revision), " is pending"], "If another plan goes live first, that one never will.");
}

/** @type {(proposal: Proposal) => Child} */
function review({ revision, drop }) {
  const changes = h("div", { class: "slot" }, muted("Finding whose calls change…"));
  api("plan/check", { body: { base: revision } }).then(
    (checked) => patch(changes, checked.diff ? effects(checked) : notice("bad", "It no longer passes the check.")),
    (error) => patch(changes, notice("warn", "Whose calls change cannot be shown", sentence(error.message))));
  return [changes, drop && notice("warn", sentence(drop))];
}

/** @type {(step: string, revision: string) => (values: FormData) => Promise<void>} */
const settle = (step, revision) => async (values) => tellOutcome(await api(`plan/${step}`, { body: { revision, comment: values.get("comment") } }));

/** @type {(proposal: Proposal) => void} */
function askToApprove(proposal) {
  const when = h("p", {}, "All nodes will switch ", proposal.at ? `on ${fullTime(proposal.at)}.` : "at once.");
  openDialog(`Approve revision ${proposal.revision}?`, [review(proposal), when, commentField("What you checked", false)], { label: "Approve", run: settle("approve", proposal.revision) });
}

/** @type {(proposal: Proposal) => void} */
function askToWithdraw({ revision }) {
  const text = h("p", {}, "It will not go live. The live plan stays.");
  openDialog(`Withdraw revision ${revision}?`, [text, commentField("Why", false)], { label: "Withdraw", run: settle("withdraw", revision) });
}

/** @returns {Child} */
export function pendingNotice() {
  const pending = node.status?.plan.pending;
  if (!pending) return null;
  const { revision, state, proposed, approved } = pending;
  const mayApprove = state === "unapproved" && proposed.by !== userName();
  return notice("info", ["Revision ", code(revision), ` ${fate(pending)}`],
    [`Published by ${proposed.by}`, approved && `, approved by ${approved.by}`, proposed.comment && `: “${proposed.comment}”`],
    button("Withdraw…", () => askToWithdraw(pending), { roles: ["planner", "operator"] }),
    mayApprove
      ? button("Review and approve…", () => askToApprove(pending), { class: "primary", roles: ["planner"] })
      : may("planner") && button("Changes…", () => openDialog(`Revision ${revision}`, review(pending))));
}
