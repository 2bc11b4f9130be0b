// Opening a Simulink or bdsim model, reading the notes on its conversion, and giving it its variables.

import { html } from "../core/dom.js";
import { choose } from "../core/messages.js";
import { act, ask } from "../core/server.js";
import { store } from "../core/store.js";
import { openAnother } from "./leaving.js";
import { askInForm, sentence, showDialog } from "./questions.js";

/** @import {Offers} from "./shapes.d.ts" */

/**
 * @param {string} file
 * @returns {Promise<boolean>} False if it was cancelled.
 */
export async function openModel(file) {
  const cancellation = new AbortController();
  const cancel = html("button", { onclick: () => dialog.close() }, "Cancel");
  /** @type {HTMLDialogElement} */
  const dialog = showDialog(`Converting ${file}`, "file-form", html("progress"), html("footer", {}, cancel));
  dialog.addEventListener("close", () => cancellation.abort());
  const converted = await ask("convert", { file }, cancellation.signal).finally(() => dialog.close());
  return converted !== null && openAnother("open_model", converted);
}

export function showNotes() {
  const { file = "", faults = [], notes = [] } = store.document.file.conversion ?? {};
  /**
   * @param {string} heading
   * @param {string[]} lines
   */
  const section = (heading, lines) =>
    lines.length > 0 &&
    html(
      "section",
      { class: "conversion-notes", tabindex: 0, autofocus: true },
      html("h2", {}, heading),
      html("ul", {}, ...lines.map((line) => html("li", {}, sentence(line)))),
    );
  const sections = [section("Not translated", faults), section("Assumed or left out", notes)];
  return choose(`Notes on ${file}`, sections, ["Close"]);
}

export async function giveVariables() {
  /** @type {{offers: Offers}} */
  const { offers } = await act("offers");
  const { conversion, hasEdits } = store.document.file;
  if (!conversion) return;
  const { file, scripts, values, missing } = conversion;
  const boxes = [...new Set([...scripts, ...offers.scripts])].map((value) =>
    html("input", { type: "checkbox", value, checked: scripts.includes(value) }),
  );
  const fields = [...new Set([...missing, ...Object.keys(values)])].map((name) =>
    html("input", { name, value: values[name], spellcheck: "false", autocomplete: "off" }),
  );
  const contents = [
    html("p", {}, "Type values as in MATLAB, or choose scripts that set them. Nothing in a script is run."),
    fields.length > 0 &&
      group(
        "Values",
        fields.map((field) => html("label", {}, field.name, field)),
      ),
    boxes.length > 0 &&
      group(
        "Scripts",
        boxes.map((box) => html("label", { class: "choice" }, box, box.value)),
      ),
    hasEdits &&
      html("p", { class: "faint" }, "It is converted afresh. Undo leads back to the present diagram."),
  ];
  await askInForm(`Variables of ${file}`, contents, "Convert", async (cancelled) => {
    const given = {
      scripts: boxes.filter((box) => box.checked).map((box) => box.value),
      values: Object.fromEntries(fields.filter((x) => x.value.trim()).map((x) => [x.name, x.value.trim()])),
    };
    const converted = await ask("convert", { file, ...given }, cancelled);
    if (converted) await act("open_model", { ...converted, again: true });
    return converted !== null;
  });
}

/**
 * @param {string} heading
 * @param {HTMLElement[]} rows
 */
function group(heading, rows) {
  return html("fieldset", {}, html("legend", {}, html("h2", {}, heading)), ...rows);
}
