// The plan: edit, check, publish.

import { api } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { remember } from "../lib/place.js";
import { may } from "../lib/session.js";
import { node, statusChanges } from "../lib/status.js";
import { onControlEnter } from "../ui/keys.js";
import { loadInto } from "../ui/loader.js";
import { draft, draftChanges, isEdited, slotOf, startDraft } from "./draft.js";
import { fileList, filesOf } from "./filelist.js";
import { planHead } from "./head.js";
import { movesCard } from "./moves.js";
import { paneOf } from "./pane.js";
import { check, notices, publishControls } from "./publish.js";
import { reviewCard } from "./review.js";

/** @type {(view: View) => HTMLElement} */
export function planPage({ params, signal }) {
  const [head, body, review] = [1, 2, 3].map(() => h("div", { class: "slot" }));
  const list = h("nav", { class: "picker", "aria-label": "Files" });
  const holder = h("div", { class: "slot" });
  const bench = h("section", { class: "card bench" }, list, holder);
  let wanted = params.get("file") ?? "psaps";
  /** @type {{key: string, pane: import("./pane.js").Pane} | null} */
  let shown = null;

  /** @type {(file: string, line?: number, column?: string) => void} */
  function open(file, line, column) {
    wanted = file;
    remember({ file });
    draw();
    if (line) shown?.pane.goTo?.(line, column);
  }

  /** @returns {void} */
  function draw() {
    patch(head, planHead("", may("planner") && publishControls()), draft() && [notices(), movesCard()]);
    if (!draft()) return;
    const files = filesOf(draft());
    const file = files.find(({ name }) => slotOf(name) === slotOf(wanted)) ?? files[0];
    if (body.firstChild !== bench) body.replaceChildren(bench);
    patch(list, fileList(files, file, open));
    const key = `${file.kind} ${file.name}`;
    if (shown?.key !== key) {
      shown = { key, pane: paneOf(file) };
      holder.replaceChildren(shown.pane.element);
    }
    shown.pane.show(file);
    patch(review, reviewCard(open));
  }

  let firstLine = Number(params.get("line"));
  const reload = loadInto(body, {
    signal,
    load: async (signal) => (isEdited() ? null : api("plan/files", { signal })),
    show(/** @type {PlanFiles | null} */ live) {
      if (live && !isEdited() && live.revision !== draft()?.base.revision) startDraft(live);
      draw();
      if (firstLine) open(wanted, firstLine);
      firstLine = 0;
    },
  });
  draftChanges.listen(draw, signal);
  statusChanges.listen(() => {
    if (!draft()) return;
    if (!isEdited() && node.status?.plan.revision !== draft().base.revision) reload();
    else draw();
  }, signal);
  addEventListener("keydown", onControlEnter(() => may("planner") && draft() && check()), { signal });
  patch(head, planHead(""));
  return h("div", { class: "page plan" }, head, body, review);
}
