// Dialogs, and brief messages.

import { h, patch } from "../lib/dom.js";
import { sentence } from "../lib/format.js";
import { button, field } from "./controls.js";
import { icon } from "./icons.js";
import { notice } from "./widgets.js";

/**
 * A form that shows what submit rejects with, and keeps what was typed.
 * @type {(content: Child, buttons: Child, submit: (values: FormData) => unknown) => HTMLFormElement}
 */
export function form(content, buttons, submit) {
  const trouble = h("div", { class: "slot" });
  /** @type {(event: SubmitEvent) => Promise<void>} */
  async function onsubmit(event) {
    event.preventDefault();
    if (element.ariaBusy) return;
    element.ariaBusy = "true";
    try {
      await submit(new FormData(element));
      patch(trouble);
    } catch (error) {
      patch(trouble, notice("bad", sentence(/** @type {Error} */ (error).message)));
    }
    element.ariaBusy = null;
  }
  const element = h("form", { class: "form", onsubmit }, content, trouble, h("div", { class: "actions" }, buttons));
  return element;
}

/** @type {(label: string) => HTMLButtonElement} */
export const submitButton = (label) => h("button", { type: "submit", class: "button primary" }, label);

/**
 * Asks before doing something, and closes once it is done. With no action it only tells.
 * @type {(title: string, content: Child, action?: {label: string, run: (values: FormData) => unknown}) => void}
 */
export function openDialog(title, content, action) {
  const buttons = [button(action ? "Cancel" : "Close", () => dialog.close()), action && submitButton(action.label)];
  /** @type {HTMLDialogElement} */
  const dialog = h("dialog", { "aria-label": title, onclose: () => dialog.remove() },
    form([h("h2", {}, title), content], buttons, async (values) => {
      await action?.run(values);
      dialog.close();
    }));
  document.body.append(dialog);
  dialog.showModal();
}

/** @type {(label: string, required: boolean) => HTMLElement} a form's value named comment */
export function commentField(label, required) {
  return field(label, h("input", { name: "comment", maxlength: 1000, required, autofocus: true, autocomplete: "off" }), "It goes into the audit trail, with your name.");
}

export const toasts = h("div", { class: "toasts", role: "status" });

/** @type {(tone: Tone, text: string) => void} */
export function toast(tone, text) {
  const message = h("div", { class: `toast ${tone}` }, icon(tone), sentence(text));
  toasts.append(message);
  setTimeout(() => message.remove(), tone === "good" ? 4000 : 10_000);
}
