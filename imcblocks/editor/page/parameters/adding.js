// The form for a new parameter.

import { html } from "../core/dom.js";
import { act, Refusal } from "../core/server.js";

/**
 * @param {(name: string) => boolean} exists
 * @returns {{form: HTMLFormElement, button: HTMLButtonElement}} The button opens the form.
 */
export function addingForm(exists) {
  const typed = { required: true, spellcheck: "false", autocomplete: "off" };
  const name = html("input", { ...typed, "aria-label": "Name of the new parameter", placeholder: "name" });
  const value = html("input", { ...typed, "aria-label": "Value of the new parameter", placeholder: "value" });
  const fault = html("div", { class: "fault", role: "alert" });
  const line = html("div", { class: "line" }, name, "=", value, html("button", {}, "Add"));
  const form = html("form", { hidden: true }, line, fault);
  const button = html("button", { class: "quiet", "aria-label": "New parameter" }, "+ New");

  /** @param {boolean} isOpen */
  function open(isOpen) {
    form.reset();
    [form.hidden, fault.textContent, button.ariaExpanded] = [!isOpen, "", String(isOpen)];
    (isOpen ? name : button).focus();
  }

  button.onclick = () => open(Boolean(form.hidden));
  form.onkeydown = ({ key }) => {
    if (key === "Escape") open(false);
  };
  form.onsubmit = async (event) => {
    event.preventDefault();
    const made = { op: "set_parameter", name: name.value.trim(), text: value.value.trim() };
    try {
      if (exists(made.name))
        throw new Refusal(`There is already a parameter '${made.name}'. Choose another name.`);
      await act("edit", { level: [], edits: [made] });
      open(false);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fault.textContent = error.message;
    }
  };
  return { form, button };
}
