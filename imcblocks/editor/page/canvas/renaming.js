// Renaming a block in place, in a field over its name.

import { html } from "../core/dom.js";
import { store } from "../core/store.js";
import { change, insistOnEditable } from "./changing.js";
import { focusSheet, panel, sheet } from "./frame.js";
import { clamp } from "./geometry.js";
import { selecting } from "./selection.js";
import { partWith, presentPlace, shown } from "./shown.js";
import { toSheet } from "./view.js";

/** @param {string} name */
export function rename(name) {
  insistOnEditable();
  const place = presentPlace();
  const at = (shown.scene.labels.find(({ names }) => names === name) ?? partWith(name))?.at;
  if (!at) return;
  const field = html("input", {
    class: "renaming",
    "aria-label": `New name for ${name}`,
    spellcheck: "false",
  });

  const close = () => {
    field.onblur = null;
    if (document.activeElement === field) focusSheet();
    field.remove();
  };
  /** A name that is refused stays in the field to be mended, unless the user has gone elsewhere. */
  const commit = async () => {
    const to = field.value.trim();
    if (field.readOnly) return;
    if (!to || to === name || place !== presentPlace()) return close();
    field.readOnly = true;
    try {
      await change([{ op: "rename", name, to }], () => (isSelected() ? selecting({ names: [to] }) : {}));
      close();
    } catch (refusal) {
      Object.assign(field, { readOnly: false, ariaInvalid: "true" });
      if (document.activeElement !== field) close();
      throw refusal;
    }
  };
  const isSelected = () => store.selection.blocks.includes(name);
  field.onblur = commit;
  field.onkeydown = ({ key }) => (key === "Enter" ? commit() : key === "Escape" ? close() : undefined);
  field.value = name;
  panel.append(field);
  const [x, y] = toSheet(at);
  const left = clamp(x - field.offsetWidth / 2, 0, sheet.clientWidth - field.offsetWidth);
  const top = clamp(y - field.offsetHeight / 2, 0, sheet.clientHeight - field.offsetHeight);
  field.style.translate = `${left}px ${sheet.offsetTop + top}px`;
  field.focus();
  field.select();
}
