// The plans that went live, and the way back to one.

import { api, request } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { download } from "../lib/files.js";
import { ago, clock, fullTime } from "../lib/format.js";
import { withQuery } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { statusChanges } from "../lib/status.js";
import { button, iconButton } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { loadInto } from "../ui/loader.js";
import { badge, card, code, empty, notice, table } from "../ui/widgets.js";
import { comparer } from "./compare.js";
import { planHead } from "./head.js";
import { lapseWarning, tellOutcome } from "./pending.js";

/** @type {Record<string, string>} */
const origins = { publish: "Published", rollback: "Rolled back", folder: "From a folder", seed: "First plan", schedule: "Scheduled" };

/** @type {(revision: string) => Promise<void>} */
async function saveArchive(revision) {
  try {
    download(`plan-${revision}.zip`, await (await request(withQuery("plan/archive", { revision }))).blob());
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
}

/** @type {(revision: string, history: Entry[]) => Child} */
function undoWarning(revision, history) {
  const rollback = history.find((entry, i) => entry.origin === "rollback" && history[i + 1]?.revision === revision);
  return rollback && notice("warn", `This is the plan which ${rollback.by} took away ${ago(rollback.at)}`, rollback.comment && `“${rollback.comment}”`);
}

/** @type {(entry: Entry, history: Entry[], done: () => void) => void} history is what the user saw */
function askToRollBack({ revision, by, at }, history, done) {
  const text = h("p", {}, "All nodes will run revision ", code(revision), ` again, which ${by} made live on ${fullTime(at)}. The present one stays in the history.`);
  openDialog("Roll back?", [text, undoWarning(revision, history), lapseWarning(), commentField("Why", false)], {
    label: "Roll back",
    async run(values) {
      tellOutcome(await api("plan/rollback", { body: { to: revision, base: history[0].revision, comment: values.get("comment") } }));
      done();
    },
  });
}

/** @type {(proposals: Proposal[]) => Child} */
function endedCard(proposals) {
  /** @type {(proposal: Proposal) => string | undefined} */
  const cause = ({ state, withdrawn }) => ({ withdrawn: `Withdrawn by ${withdrawn?.by}`, lapsed: "Another plan went live first", expired: "Not approved in time" })[String(state)];
  const ended = proposals.filter(cause);
  return ended.length > 0 && card({ title: "Never went live" }, table([
    { title: "Revision", class: "lead", cell: ({ revision }) => code(revision) },
    { title: "Published", class: "optional", cell: ({ proposed }) => h("time", { title: fullTime(proposed.at) }, clock(proposed.at)) },
    { title: "By", cell: ({ proposed }) => proposed.by },
    { title: "Comment", class: "wrap optional", cell: ({ proposed }) => proposed.comment },
    { title: "Why not", class: "wrap detail", cell: cause },
  ], ended, ({ id }) => id));
}

/** @type {(view: View) => HTMLElement} */
export function historyPage({ signal }) {
  const head = h("div", { class: "slot" });
  const list = h("section", { class: "card" });
  const ended = h("div", { class: "slot" });
  const comparison = comparer(signal);

  /** @type {(plans: {live: string, history: Entry[], proposals?: Proposal[]}) => void} */
  function show({ live, history, proposals = [] }) {
    patch(ended, endedCard(proposals));
    comparison.offer(history);
    const running = history.find(({ revision }) => revision === live);
    /** @type {(entry: Entry) => string} */
    const earlierThan = (entry) => history[history.indexOf(entry) + 1]?.revision ?? "";
    /** @type {import("../ui/widgets.js").Column<Entry>[]} */
    const columns = [
      { title: "Revision", class: "lead", cell: (entry) => h("span", { class: "with-icon" }, code(entry.revision), entry === running && badge({ tone: "good", label: "Live" })) },
      { title: "When", cell: ({ at }) => h("time", { title: fullTime(at) }, clock(at)) },
      { title: "How", class: "optional", cell: ({ origin }) => origins[origin] },
      { title: "By", class: "wrap detail", cell: ({ by, approved_by }) => (approved_by ? `${by}, approved by ${approved_by}` : by) },
      { title: "Comment", class: "wrap detail", cell: ({ comment }) => comment },
      {
        title: "",
        class: "end after",
        cell: (entry) => h("div", { class: "actions" },
          earlierThan(entry) && button("Changes", () => comparison.compare(earlierThan(entry), entry.revision), { class: "small quiet" }),
          entry.revision !== live && button("Roll back…", () => askToRollBack(entry, history, reload), { icon: "undo", class: "small", roles: ["planner", "operator"] }),
          iconButton("download", `Save the files of ${entry.revision}`, () => saveArchive(entry.revision))),
      },
    ];
    patch(list, history.length > 0
      ? table(columns, history, ({ at }) => at)
      : empty("plan", "No plan has been published", "Each plan that goes live is listed here, and can be brought back."));
  }

  const reload = loadInto(list, { signal, interval: live, load: (signal) => api("plan/history", { signal }), show });
  const drawHead = () => patch(head, planHead("history"));
  statusChanges.listen(drawHead, signal);
  drawHead();
  return h("div", { class: "page" }, head, list, comparison.element, ended);
}
