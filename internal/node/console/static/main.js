// Starts the console, and shows the page that the address names.

import { callPage } from "./calls/call.js";
import { callsPage } from "./calls/list.js";
import { h } from "./lib/dom.js";
import { currentPlace } from "./lib/place.js";
import { needsSignIn, openSession, sessionChanges } from "./lib/session.js";
import { watchStatus } from "./lib/status.js";
import { mapPage } from "./map/page.js";
import { overviewPage } from "./overview/page.js";
import { historyPage } from "./plan/history.js";
import { planPage } from "./plan/page.js";
import { probesPage } from "./probes/list.js";
import { probePage } from "./probes/probe.js";
import { psapPage } from "./psap/page.js";
import { reportsPage } from "./reports/page.js";
import { welfarePage } from "./reports/welfare.js";
import { tryPage } from "./try/page.js";
import { listenToKeys } from "./ui/keys.js";
import { createShell } from "./ui/shell.js";
import { signInPage } from "./ui/signin.js";
import { empty } from "./ui/widgets.js";

/** @type {Map<string, (view: View) => HTMLElement>} */
const pages = new Map([
  ["", overviewPage],
  ["psaps", psapPage],
  ["map", mapPage],
  ["calls", (view) => (view.id ? callPage(view) : callsPage(view))],
  ["probes", (view) => (view.id ? probePage(view) : probesPage(view))],
  ["reports", (view) => (view.id === "welfare" ? welfarePage(view) : reportsPage(view))],
  ["try", tryPage],
  ["plan", (view) => (view.id === "history" ? historyPage(view) : planPage(view))],
]);

/** @returns {HTMLElement} */
function lostPage() {
  return empty("search", "There is no such page", h("a", { href: "#/" }, "Go to the overview"));
}

const shell = createShell();
let leaving = new AbortController();

/** @returns {void} */
function showPage() {
  leaving.abort();
  leaving = new AbortController();
  if (needsSignIn()) {
    document.body.replaceChildren(signInPage());
    return;
  }
  const place = currentPlace();
  const page = pages.get(place.section) ?? lostPage;
  shell.show(page({ ...place, signal: leaving.signal }));
}

sessionChanges.listen(showPage);
addEventListener("hashchange", () => (location.hash.startsWith("#token=") ? openSession() : showPage()));
listenToKeys();
await openSession();
watchStatus();
