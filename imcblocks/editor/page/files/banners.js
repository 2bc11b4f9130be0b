// What the user must know of the file, each in a strip under the toolbar for as long as it holds.

import { byId, html } from "../core/dom.js";
import { tell } from "../core/messages.js";
import { act } from "../core/server.js";
import { store, watch } from "../core/store.js";
import { settleConflict, whatChanged } from "./conflict.js";
import { giveVariables, showNotes } from "./models.js";
import { when } from "./questions.js";
import { save, saveAs } from "./saving.js";

/** @import {Conversion} from "./shapes.d.ts" */

/**
 * @typedef {object} Banner
 * @property {string} text
 * @property {Record<string, () => unknown>} buttons By their labels.
 * @property {boolean} [isUrgent] It cannot be dismissed.
 */

const MOST_NAMES = 6;

/** @returns {Generator<Banner>} */
function* banners() {
  const { name, file } = store.document;
  if (store.isOffline) {
    const kept = file.journalFault
      ? ""
      : " Start it again and open its new address: it will restore the edits that it had.";
    const text = `The editor's server has stopped.${kept} What you type now stays only in this tab.`;
    yield { text, buttons: { "Copy the YAML": copyText }, isUrgent: true };
    return;
  }
  if (file.hasConflict) {
    const text = `${whatChanged()}, and you have unsaved edits. Which do you want to keep?`;
    yield { text, buttons: { "Compare and choose": settleConflict }, isUrgent: true };
  }
  if (file.fault) {
    const text = `${name} cannot be read: ${file.fault} Its last text is still here.`;
    yield { text, buttons: { "Save it again": save } };
  }
  if (file.guess) yield { text: file.guess, buttons: {} };
  if (file.restored && !file.hasConflict) {
    const text = `Your unsaved edits of ${when(file.restored)} are restored.`;
    yield { text, buttons: { "Discard them": () => act("discard") } };
  }
  if (file.journalFault) {
    const cause = `Unsaved edits cannot be kept beside ${name} (${file.journalFault})`;
    yield { text: `${cause}, so they end with the server.`, buttons: { "Save elsewhere": saveAs } };
  }
  if (file.conversion && file.origin && !file.restored) yield converted(file.conversion);
}

/**
 * @param {Conversion} conversion
 * @returns {Banner}
 */
function converted({ file, notes, faults, missing, scripts, values }) {
  const names = missing.slice(0, MOST_NAMES).join(", ") + (missing.length > MOST_NAMES ? " and more" : "");
  const gaps = faults.length > 0 ? " Some of it could not be translated, and is marked as gaps." : "";
  const lack = missing.length > 0 ? ` It needs a value for ${names}.` : gaps;
  const count = notes.length + faults.length;
  const hasVariables = missing.length + scripts.length + Object.keys(values).length > 0;
  return {
    text: `Converted from ${file}.${lack} Save writes ${store.document.name} beside it.`,
    buttons: {
      ...(hasVariables && { "Give variables": giveVariables }),
      ...(count > 0 && { [count === 1 ? "1 note" : `${count} notes`]: showNotes }),
    },
  };
}

async function copyText() {
  await navigator.clipboard.writeText(store.typed ?? store.document.text);
  tell("Copied.");
}

/** @type {Map<string, HTMLElement>} By their texts. One that is dismissed stays here, hidden. */
const shown = new Map();

/** @param {Banner} banner */
function strip({ text, buttons, isUrgent }) {
  const dismiss = () => {
    made.hidden = true;
  };
  const made = html(
    "div",
    { class: isUrgent ? "banner urgent" : "banner", role: isUrgent ? "alert" : "status" },
    html("span", {}, text),
    ...Object.entries(buttons).map(([label, run]) => html("button", { onclick: () => run() }, label)),
    !isUrgent && html("button", { class: "quiet", "aria-label": "Dismiss", onclick: dismiss }, "×"),
  );
  return made;
}

watch(["document", "isOffline"], () => {
  const key = (/** @type {Banner} */ { text, buttons }) => [text, ...Object.keys(buttons)].join();
  const wanted = new Map([...banners()].map((banner) => [key(banner), banner]));
  for (const [text, element] of shown) {
    if (!wanted.has(text)) {
      element.remove();
      shown.delete(text);
    }
  }
  for (const [text, banner] of wanted) {
    if (!shown.has(text)) shown.set(text, byId("banners").appendChild(strip(banner)));
  }
});
