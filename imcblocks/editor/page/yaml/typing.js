// Keeps the pane's text and the document the same. Until the server has taken it, typing is in `store.typed`.

import { html } from "../core/dom.js";
import { act, MOST_WHILE_CLOSING, Refusal, Unreachable } from "../core/server.js";
import { store, update, watch } from "../core/store.js";
import { area, setText } from "./sheet.js";

// In milliseconds.
const PAUSE = 300; // after which typing is sent
const LONGEST_UNSENT = 1200; // without a pause. It is less than the server's BURST, so this is still one step

/** Says why the text was not taken, if it was not. */
export const objection = html("div", { class: "objection", role: "alert", hidden: true });

const typist = crypto.randomUUID();
let number = 0; // of the last text that was sent
let revision = -1; // that of the document, when the pane last agreed with it
let timer = 0;
/** @type {number | null} */
let unsentSince = null;

function follow() {
  if (store.typed !== null) return;
  revision = store.document.revision;
  objection.hidden = true;
  setText(store.document.text);
}

/** @param {boolean} [isLast] The tab is closing. */
async function send(isLast = false) {
  clearTimeout(timer);
  unsentSince = null;
  const text = store.typed;
  if (text === null) return false;
  try {
    const { isTaken } = await act(
      "type",
      { text, revision, typist, number: ++number, is_last: isLast },
      (outcome) => (outcome.isTaken && store.typed === text ? { typed: null } : {}),
    );
    if (!isTaken) askWhichToKeep();
    return isTaken;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    object(
      error instanceof Unreachable ? "This is only in this tab: the server has stopped." : error.message,
    );
    return false;
  }
}

function askWhichToKeep() {
  const keep = () => {
    revision = store.document.revision;
    return send();
  };
  const drop = async () => (await keep()) && act("undo"); // so that Redo leads to what was typed
  object(
    "The diagram was changed elsewhere while you typed.",
    html("button", { onclick: drop }, "Take that change"),
    html("button", { onclick: keep }, "Keep what I typed"),
  );
}

/**
 * @param {string} reason
 * @param {HTMLElement[]} buttons
 */
function object(reason, ...buttons) {
  if (objection.hidden || objection.firstChild?.textContent !== reason) {
    objection.replaceChildren(html("span", {}, reason), ...buttons);
  }
  objection.hidden = false;
}

area.addEventListener("input", () => {
  update({ typed: area.value });
  unsentSince ??= performance.now();
  clearTimeout(timer);
  timer = setTimeout(send, Math.min(PAUSE, unsentSince + LONGEST_UNSENT - performance.now()));
});
area.addEventListener("blur", () => unsentSince !== null && send());
addEventListener("pagehide", () => send(true));
addEventListener("beforeunload", (event) => {
  const cannotFollow = store.isOffline || new Blob([JSON.stringify(store.typed)]).size > MOST_WHILE_CLOSING;
  if (store.typed !== null && cannotFollow) event.preventDefault();
});
watch(["text", "typed"], follow);
watch(["isOffline"], () => store.isOffline || send());
