// Signing in with one of the API's tokens.

import { h } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { signIn, signInTrouble } from "../lib/session.js";
import { field } from "./controls.js";
import { form, openDialog, submitButton } from "./dialog.js";
import { code, notice } from "./widgets.js";

/** @returns {HTMLElement} */
export const brand = () => h("a", { class: "brand", href: "#/" }, h("img", { src: "console/icon.svg", alt: "" }), h("span", {}, "ecallctl"));

/** @returns {Child} */
function fields() {
  return [
    field("Token", h("input", { type: "password", name: "token", required: true, autofocus: true, autocomplete: "off" }),
      ["Make one with ", code("ecallctl token"), ", or use ", code("admin.token"), " from the node's data folder."]),
    h("label", { class: "check" }, h("input", { type: "checkbox", name: "lasting" }), "Stay signed in on this computer"),
  ];
}

/** @type {(values: FormData) => Promise<void>} */
const submit = (values) => signIn(String(values.get("token")).trim(), values.has("lasting"));

/** @returns {HTMLElement} for a node that lets nobody read without a token */
export function signInPage() {
  document.title = "Sign in · ecallctl";
  const trouble = signInTrouble() && notice("warn", sentence(signInTrouble()));
  return h("main", { class: "sign-in" }, brand(), h("div", { class: "card" }, form([h("h1", {}, "Sign in"), trouble, fields()], submitButton("Sign in"), submit)));
}

/** @returns {void} */
export const askToSignIn = () => openDialog("Sign in", fields(), { label: "Sign in", run: submit });
