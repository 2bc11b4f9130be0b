// The field for the length of the run.

import { html } from "../core/dom.js";
import { tell } from "../core/messages.js";
import { act, ask, Refusal } from "../core/server.js";
import { watch } from "../core/store.js";
import { TypedField } from "../core/typed.js";
import { formatted } from "./axes.js";

/** @import {Run} from "./run.js" */

const DIGITS = 3; // an assumed length is a round one

const field = new TypedField(
  { "aria-label": "Run until" },
  (text) => act("edit", { level: [], edits: [{ op: "set_diagram", key: "until", text }] }),
  (reason) => {
    field.input.ariaInvalid = String(Boolean(reason));
    if (reason) tell(reason, "error");
  },
);
const title = "The file gives no length, so one was chosen. Type one to keep it in the file.";
const assumed = html("span", { title, hidden: true }, "(assumed)");

export const lengthField = html("label", { class: "length" }, "Until", field.input, assumed);

/** @param {Run | null} run */
export function showLength(run) {
  assumed.hidden = !run?.isAssumed;
  field.input.placeholder = run?.isAssumed ? formatted(run.until, DIGITS) : "";
}

watch(["text"], async () => {
  try {
    const spelling = await ask("length");
    if (spelling !== null) field.show(spelling);
  } catch (error) {
    if (!(error instanceof Refusal)) throw error; // the run is refused too, and says why
  }
});
