// The file has changed on disk while there were unsaved edits: show what differs, and ask.

import { html } from "../core/dom.js";
import { choose, tell } from "../core/messages.js";
import { act } from "../core/server.js";
import { store } from "../core/store.js";

/** @type {Record<string, string>} By the sign that begins a line of a unified diff. */
const KINDS = { "-": "theirs", "+": "mine", "@": "place", " ": "same" };

/** @param {string} line */
function row(line) {
  const kind = KINDS[line.charAt(0)];
  return html("div", { class: kind }, kind === "place" ? `line ${line.match(/\+(\d+)/)?.[1]}` : line);
}

export function whatChanged() {
  const { name, file } = store.document;
  return file.origin ? `What ${file.origin} gives has changed` : `${name} has changed on disk`;
}

/** @returns {Promise<string>} "Keep mine", "Take theirs", or anything else if it is not settled. */
export async function settleConflict() {
  const { lines, mark } = await act("conflict");
  if (!mark) return "";
  const key = html(
    "p",
    { class: "differences-key" },
    html("span", { class: "theirs" }, "− theirs, on disk"),
    html("span", { class: "mine" }, "+ mine, not saved"),
    "Whichever you choose, Undo leads to the other.",
  );
  // It has the focus, so that a key that was meant for the text chooses nothing.
  const shown = {
    class: "differences",
    role: "group",
    "aria-label": "What differs",
    tabindex: 0,
    autofocus: true,
  };
  const choice = await choose(
    whatChanged(),
    [key, html("div", shown, ...lines.map(row))],
    ["Later", "Take theirs", "Keep mine"],
  );
  if (choice === "" || choice === "Later") return "";
  await act("settle", { mark, keep_mine: choice === "Keep mine" });
  if (!store.document.file.hasConflict) return choice;
  tell("It has changed again meanwhile.");
  return settleConflict();
}
