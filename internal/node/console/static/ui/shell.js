// What surrounds every page: navigation, the user, and the state of the link to the node.

import { isBusy } from "../lib/api.js";
import { h, patch } from "../lib/dom.js";
import { clock } from "../lib/format.js";
import { currentPlace, link } from "../lib/place.js";
import { signOut, userName, userRoles } from "../lib/session.js";
import { node, statusChanges } from "../lib/status.js";
import { probeLook } from "../lib/terms.js";
import { draftChanges, isEdited } from "../plan/draft.js";
import { button, iconButton } from "./controls.js";
import { toasts } from "./dialog.js";
import { icon } from "./icons.js";
import { sections, showKeys } from "./keys.js";
import { askToSignIn, brand } from "./signin.js";
import { switchTheme } from "./theme.js";
import { mark, muted, notice } from "./widgets.js";

/** @type {(section: string) => Child} what wants attention there */
function flag(section) {
  const failing = node.status?.probes.filter((route) => probeLook(route.last).tone === "bad").length ?? 0;
  if (section === "probes" && failing > 0) return h("span", { class: "count bad", title: "Routes that fail their probe" }, failing);
  return section === "plan" && isEdited() && h("span", { class: "count info", title: "You have unpublished edits" }, "Draft");
}

/** @returns {string} a PSAP's page lies below the overview */
function sectionInNavigation() {
  const { section } = currentPlace();
  return section === "psaps" ? "" : section;
}

/** @returns {Child} */
function sidebar() {
  const here = sectionInNavigation();
  return [
    brand(),
    h("nav", { "aria-label": "Pages" }, sections.map(({ path, title, symbol }) =>
      h("a", { href: link(path), "aria-current": path === here && "page" }, icon(symbol), h("span", {}, title), flag(path)))),
    h("div", { class: "link-state" },
      mark(node.away ? { tone: "bad", label: "No answer" } : { tone: "good", label: "Connected" }),
      h("span", { class: "muted", title: node.status?.node }, node.status && `Node ${node.status.node}`),
      iconButton("keys", "Keyboard shortcuts", showKeys),
      iconButton("theme", "Switch between light and dark", switchTheme)),
    h("div", { class: "user" },
      userName()
        ? h("div", { class: "who" }, h("strong", {}, userName()), muted(userRoles().join(", ")))
        : h("div", { class: "who" }, button("Sign in", askToSignIn)),
      userName() && iconButton("leave", "Sign out", signOut)),
  ];
}

/** @returns {Child} */
function banner() {
  if (node.away) {
    const since = node.status ? `What you see is from ${clock(node.status.time)}. ` : "";
    return notice("warn", "This node does not answer", `${since}The console keeps trying, and your edits are kept.`);
  }
  if (isBusy()) return notice("info", "The node is giving all its time to calls", "Lists and maps pause until it has time again. Status, draining and rollback still work.");
  // The lists come from the last store: Redis, if there is one.
  const store = node.status?.stores.at(-1);
  return store?.ok === false && notice("warn", `The ${store.name} store is away`, "Calls are routed without it, but the lists of calls, probes and changes are not up to date.");
}

/** @returns {{show: (page: HTMLElement) => void}} */
export function createShell() {
  const side = h("aside", { class: "sidebar" });
  const top = h("div", { class: "banner slot" });
  const main = h("main", { tabindex: -1 });
  const frame = h("div", { class: "shell" }, side, h("div", { class: "stage" }, top, main), toasts);

  /** @returns {void} */
  function draw() {
    patch(side, sidebar());
    patch(top, banner());
    main.classList.toggle("stale", node.away);
  }
  statusChanges.listen(draw);
  draftChanges.listen(draw);

  return {
    show(page) {
      if (!frame.isConnected) document.body.replaceChildren(frame);
      const section = sections.find(({ path }) => path === sectionInNavigation());
      document.title = section ? `${section.title} · ecallctl` : "ecallctl";
      draw();
      main.replaceChildren(page);
      main.focus({ preventScroll: true });
      scrollTo(0, 0);
    },
  };
}
