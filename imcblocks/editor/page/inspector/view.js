// What the inspector's views have in common.

import { html } from "../core/dom.js";
import { act } from "../core/server.js";
import { request, store } from "../core/store.js";

/** @import {State} from "../core/store.js" */
/** @import {FormView} from "./form.js" */

/**
 * @typedef {object} View It is made for one selection at one level, and its edits go there.
 * @property {string} title
 * @property {HTMLElement[]} buttons
 * @property {HTMLElement[]} body
 * @property {FormView} [form]
 * @property {() => State["selection"]} selection What it is for, which a new name changes.
 * @property {() => Promise<(() => void) | null>} load Ask the server, and give what shows the answer.
 * @property {() => void} follow Show the findings, and whatever else the store has.
 */

/** @type {State["selection"]} */
export const NOTHING = { blocks: [], wire: null };

/**
 * @param {string[]} level
 * @param {Record<string, unknown>} edit
 * @param {(outcome: any) => Partial<State>} [along]
 */
export function editAt(level, edit, along) {
  return act("edit", { level, edits: [edit] }, along);
}

/**
 * An edit after which the selection is another, so that the button which made it is gone.
 * @param {string[]} level
 * @param {Record<string, unknown>} edit
 */
export async function replaceSelection(level, edit) {
  await editAt(level, edit, ({ names }) => ({ selection: { blocks: names ?? [], wire: null } }));
  request("focus-canvas", {});
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {string} [kind]
 */
export function button(label, onclick, kind = "quiet") {
  return html("button", { class: kind, onclick }, label);
}

/**
 * The findings of a block, with those of the blocks inside it.
 * @param {string[]} path
 */
export function findingsOf(path) {
  const full = path.join(".");
  return {
    own: store.findings.filter(({ block }) => block === full),
    within: store.findings.filter(({ block }) => block?.startsWith(`${full}.`)),
  };
}
