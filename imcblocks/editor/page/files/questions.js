// A dialog with fields, which stays open until what was typed in them has been taken.

import { html } from "../core/dom.js";
import { Refusal } from "../core/server.js";

/** @import {Child} from "../core/dom.js" */

/** @param {string} message One of the server's, which begin in lower case unless with a file's name. */
export function sentence(message) {
  return message.replace(/^[a-z](?=[a-z]* )/, (first) => first.toUpperCase());
}

/** @param {number} seconds Since 1970. */
export function when(seconds) {
  return new Date(seconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" });
}

/**
 * Show a dialog, which is removed when it closes.
 * @param {string} title
 * @param {string} kind Its class.
 * @param {Child[]} contents
 */
export function showDialog(title, kind, ...contents) {
  const dialog = html("dialog", { class: kind, "aria-label": title }, html("h1", {}, title), ...contents);
  dialog.addEventListener("close", () => dialog.remove());
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

/**
 * @param {string} title
 * @param {Child[]} contents
 * @param {string} verb The label of the button that submits it.
 * @param {(cancelled: AbortSignal) => Promise<boolean>} submit Whether it is done. A Refusal is shown here.
 * @returns {Promise<boolean>} False if it was cancelled.
 */
export function askInForm(title, contents, verb, submit) {
  const cancellation = new AbortController();
  const fault = html("p", { class: "fault", role: "alert" });
  const confirm = html("button", { class: "primary" }, verb);
  const cancel = html("button", { type: "button", onclick: () => dialog.close() }, "Cancel");
  const form = html("form", {}, ...contents, fault, html("footer", {}, cancel, confirm));
  /** @type {HTMLDialogElement} */
  const dialog = showDialog(title, "file-form", form);
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    fault.textContent = "";
    try {
      if (await submit(cancellation.signal)) dialog.close(verb);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fault.textContent = sentence(error.message);
    } finally {
      form.ariaBusy = null;
    }
  });
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      cancellation.abort();
      resolve(dialog.returnValue === verb);
    });
  });
}
