// Going from one diagram to another, without losing the edits of the first.

import { html } from "../core/dom.js";
import { choose, tell } from "../core/messages.js";
import { act, actionsDone, Refusal } from "../core/server.js";
import { store } from "../core/store.js";
import { save } from "./saving.js";

/**
 * Do an action that opens a diagram. Unsaved edits stay in their journal, and if there is none, it asks.
 * @param {string} action
 * @param {object} args
 * @returns {Promise<boolean>} False if the user has chosen to stay.
 */
export async function openAnother(action, args) {
  await actionsDone();
  if (store.typed !== null) throw new Refusal("The text in the YAML pane has not been taken. See why there.");
  const { name, file, opened } = store.document;
  if (file.hasEdits && file.journalFault) {
    const warning = html(
      "p",
      {},
      "Its edits cannot be kept for later, so they are lost unless you save them.",
    );
    const choice = await choose(`Save ${name} first?`, [warning], ["Cancel", "Discard them", "Save"]);
    if (choice !== "Discard them" && !(choice === "Save" && (await save()))) return false;
  }
  await act(action, args);
  if (file.hasEdits && !file.journalFault && store.document.opened !== opened) {
    tell(`The unsaved edits of ${name} are kept. Open lists them.`);
  }
  return true;
}
