// The plans that went live, and the way back to one.

import { api, request } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { download } from "../lib/files.js";
import { clock, fullTime } from "../lib/format.js";
import { withQuery } from "../lib/place.js";
import { live } from "../lib/poll.js";
import { refreshStatus, statusChanges } from "../lib/status.js";
import { button, iconButton } from "../ui/controls.js";
import { commentField, openDialog, toast } from "../ui/dialog.js";
import { loadInto } from "../ui/loader.js";
import { badge, code, empty, table } from "../ui/widgets.js";
import { planHead } from "./head.js";

/** @type {Record<string, string>} */
const origins = { publish: "Published", rollback: "Rolled back", folder: "From a folder", seed: "First plan" };

/** @type {(revision: string) => Promise<void>} */
async function saveArchive(revision) {
  try {
    download(`plan-${revision}.zip`, await (await request(withQuery("plan/archive", { revision }))).blob());
  } catch (error) {
    toast("bad", /** @type {Error} */ (error).message);
  }
}

/** @type {(entry: Entry, base: string, done: () => void) => void} base is the revision that the user saw live */
function askToRollBack({ revision, by, at }, base, done) {
  const text = h("p", {}, "All nodes will run revision ", code(revision), ` again, which ${by} made live on ${fullTime(at)}. The present one stays in the history.`);
  openDialog("Roll back?", [text, commentField("Why", false)], {
    label: "Roll back",
    async run(values) {
      await api("plan/rollback", { body: { to: revision, base, comment: values.get("comment") } });
      toast("good", `Revision ${revision} is live again`);
      refreshStatus();
      done();
    },
  });
}

/** @type {(view: View) => HTMLElement} */
export function historyPage({ signal }) {
  const head = h("div", { class: "slot" });
  const list = h("section", { class: "card" });

  /** @type {(plans: {live: string, history: Entry[]}) => void} */
  function show({ live, history }) {
    const running = history.find(({ revision }) => revision === live);
    /** @type {import("../ui/widgets.js").Column<Entry>[]} */
    const columns = [
      { title: "Revision", cell: (entry) => h("span", { class: "with-icon" }, code(entry.revision), entry === running && badge({ tone: "good", label: "Live" })) },
      { title: "When", cell: ({ at }) => h("time", { title: fullTime(at) }, clock(at)) },
      { title: "How", class: "optional", cell: ({ origin }) => origins[origin] },
      { title: "By", cell: ({ by }) => by },
      { title: "Comment", class: "wrap", cell: ({ comment }) => comment },
      {
        title: "",
        class: "end",
        cell: (entry) => h("div", { class: "actions" },
          entry.revision !== live && button("Roll back…", () => askToRollBack(entry, history[0].revision, reload), { icon: "undo", class: "small", roles: ["planner", "operator"] }),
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
  return h("div", { class: "page" }, head, list);
}
