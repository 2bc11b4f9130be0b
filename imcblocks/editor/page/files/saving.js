// Save and Save as, with the questions that keep either from destroying anything.

import { html } from "../core/dom.js";
import { choose, tell } from "../core/messages.js";
import { act, actionsDone, Refusal, Unreachable } from "../core/server.js";
import { store } from "../core/store.js";
import { settleConflict } from "./conflict.js";
import { commitField } from "./fields.js";
import { askInForm, sentence } from "./questions.js";

/** @returns {Promise<boolean>} Whether it was saved. */
export function save() {
  return withFieldCommitted(() => (store.document.file.isUntitled ? askForName() : saveOrAsk()));
}

/** @returns {Promise<boolean>} Whether it was saved. */
export function saveAs() {
  return withFieldCommitted(askForName);
}

/** @param {() => Promise<boolean>} saving */
async function withFieldCommitted(saving) {
  const field = commitField();
  await actionsDone();
  if (store.typed !== null && !store.isOffline) {
    throw new Refusal(
      "Nothing was saved, since the text in the YAML pane has not been taken. See why there.",
    );
  }
  const isSaved = await saving();
  if (isSaved && field?.ariaInvalid === "true") {
    tell(`Saved ${store.document.file.path}, but without the value that this field has refused.`, "error");
  }
  return isSaved;
}

async function saveOrAsk() {
  try {
    return await write({});
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof Unreachable) throw error;
    const reason = html("p", { role: "alert" }, sentence(error.message));
    const choice = await choose("Not saved", [reason, "Your edits are still here."], ["Cancel", "Save as"]);
    return choice === "Save as" && askForName();
  }
}

function askForName() {
  const { path } = store.document.file;
  const name = html("input", { value: path, spellcheck: "false", autocomplete: "off" });
  name.setSelectionRange(path.lastIndexOf("/") + 1, path.lastIndexOf("."));
  const field = html("label", {}, "File name", name);
  const hint = html("p", { class: "faint" }, "In the folder that the editor was started for, or below it.");
  return askInForm("Save as", [field, hint], "Save", () => write({ name: name.value }));
}

/**
 * @param {{name?: string, replace?: string}} where
 * @returns {Promise<boolean>} False if the user has thought better of it.
 */
async function write(where) {
  const { isSaved, existing, name, leftBehind } = await act("save", where);
  if (existing !== undefined) {
    const warning = html("p", {}, "Another file has this name. What it holds will be lost.");
    const choice = await choose(`Replace ${name}?`, [warning], ["Replace", "Choose another name"]);
    if (choice === "Replace") return write({ ...where, replace: existing });
    return choice !== "" && where.name === undefined && askForName();
  }
  if (!isSaved) return (await settleConflict()) === "Keep mine" && write(where);
  const saved = `Saved ${store.document.file.path}.`;
  if (leftBehind.length === 0) tell(saved);
  else
    tell(
      `${saved} It names files from its own folder, so mend the paths of: ${leftBehind.join(", ")}.`,
      "error",
    );
  return true;
}
