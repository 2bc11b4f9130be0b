// Telling the user something, and asking.

import { byId, html } from "./dom.js";

/** @import {Child} from "./dom.js" */

const SHOWN_FOR = { note: 4000, error: 15000 }; // milliseconds

/**
 * A message at the top of the page, which takes the place of the last and goes by itself.
 * @param {string} text
 * @param {"note" | "error"} [kind]
 */
export function tell(text, kind = "note") {
  const close = () => {
    message.remove();
  };
  const message = html(
    "div",
    { class: `message ${kind}`, role: kind === "error" ? "alert" : "status" },
    html("span", {}, text),
    html("button", { class: "quiet", "aria-label": "Dismiss", onclick: close }, "×"),
  );
  byId("messages").replaceChildren(message);
  setTimeout(close, SHOWN_FOR[kind]);
}

// A message lies over the drawing, so it makes way when work goes on there.
byId("canvas").addEventListener("pointerdown", () => byId("messages").replaceChildren());

/**
 * A dialog that must be answered before anything else. The last choice is the default.
 * @param {string} title
 * @param {Child[]} contents
 * @param {string[]} choices
 * @returns {Promise<string>} The choice, or "" after Escape.
 */
export function choose(title, contents, choices) {
  const buttons = choices.map((choice, index) => {
    const isDefault = index === choices.length - 1;
    const onclick = () => dialog.close(choice);
    return html("button", { class: isDefault && "primary", autofocus: isDefault, onclick }, choice);
  });
  /** @type {HTMLDialogElement} */
  const dialog = html("dialog", { "aria-label": title }, html("h1", {}, title), ...contents);
  dialog.append(html("footer", {}, ...buttons));
  document.body.append(dialog);
  dialog.showModal();
  dialog.scrollTop = 0; // the focus is at its foot
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue);
    });
  });
}
