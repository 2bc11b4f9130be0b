// The control in which a field's text is shown and changed: text, a choice or a checkbox.

import { html } from "../core/dom.js";

/** @import {Field} from "./forms.d.ts" */

/**
 * @typedef {object} Control
 * @property {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} element
 * @property {() => string} read What it holds, as text for the file.
 * @property {(field: Field) => void} write
 */

const ROW = 22; // characters that fit on a line, for a browser that cannot size a field by its content
const LAST_NAME = /[\p{L}\p{N}_.]*$/u;
const AS_TYPED = { spellcheck: "false", autocomplete: "off", autocapitalize: "off" };

/** Holds the signals that are offered to whichever sum has the focus. */
const completions = html("datalist", { id: "inspector-signals" });
document.body.append(completions);

/**
 * @param {Field} field
 * @param {() => string[]} signals
 * @returns {Control}
 */
export function controlFor({ control }, signals) {
  if (control === "sum") return sum(signals);
  if (control === "choice") return choice();
  return control === "check" ? checkbox() : text();
}

/** @param {Field} field */
function placeholder(field) {
  return field.default || (field.is_required ? "required" : "");
}

/**
 * It grows to show a matrix or a list, but holds one line of text.
 * @returns {Control}
 */
function text() {
  const element = html("textarea", AS_TYPED);
  return {
    element,
    read: () => element.value.replace(/\s*\n\s*/g, " ").trim(),
    write(field) {
      if (element.value !== field.text) element.value = field.text;
      element.placeholder = placeholder(field);
      element.rows = Math.ceil((field.text.length + 1) / ROW);
    },
  };
}

/**
 * It offers each signal in place of the name that is being typed.
 * @param {() => string[]} signals
 * @returns {Control}
 */
function sum(signals) {
  const complete = () => {
    const start = element.value.replace(LAST_NAME, "");
    completions.replaceChildren(...signals().map((signal) => html("option", { value: start + signal })));
  };
  /** @type {HTMLInputElement} */
  const element = html("input", { ...AS_TYPED, list: completions.id, onfocus: complete, oninput: complete });
  return {
    element,
    read: () => element.value.trim(),
    write(field) {
      if (element.value !== field.text) element.value = field.text;
      element.placeholder = field.default || (field.is_required ? "required" : "not wired");
    },
  };
}

/** @returns {Control} */
function choice() {
  const element = html("select");
  let offered = "";
  return {
    element,
    read: () => element.value,
    write(field) {
      const unset = field.is_required ? "choose…" : field.default ? `(${field.default})` : "(default)";
      const values = [...new Set([...(field.is_required ? [] : [""]), ...field.choices, field.text])];
      if (offered !== JSON.stringify([unset, values])) {
        offered = JSON.stringify([unset, values]);
        element.replaceChildren(...values.map((value) => html("option", { value }, value || unset)));
      }
      element.value = field.text;
    },
  };
}

/**
 * Going back to the default takes the key out of the file.
 * @returns {Control}
 */
function checkbox() {
  const element = html("input", { type: "checkbox" });
  let usual = "";
  return {
    element,
    read: () => (String(element.checked) === usual ? "" : String(element.checked)),
    write(field) {
      usual = field.default;
      element.checked = (field.text || usual) === "true";
    },
  };
}
