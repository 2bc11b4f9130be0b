// One parameter: its name, its value, what is wrong with it, and the elements of a list.

import { html } from "../core/dom.js";
import { parameterButton } from "../core/numbers.js";
import { act } from "../core/server.js";
import { TypedField } from "../core/typed.js";
import { QuantityView } from "./quantity.js";

/** @import {Parameter} from "./parameters.js" */

const MOST_UNFOLDED = 6; // the elements of a longer list are made only when it is opened
const LONGEST_BESIDE = 6; // characters of a name that leaves room for a long value

export class Row {
  #fault = html("div", { class: "fault", role: "alert" });
  #note = html("div", { class: "faint" });
  #summary = html("summary", { class: "faint" });
  #list = html("details", { ontoggle: () => this.#showItems() }, this.#summary);
  /** @type {{view: QuantityView, element: HTMLElement}[]} */
  #items = [];
  /** @type {Map<HTMLElement, string>} Why the text in each of these fields was refused. */
  #refusals = new Map();

  /**
   * @param {string[]} level
   * @param {Parameter} parameter
   */
  constructor(level, parameter) {
    const { name } = parameter;
    /** @param {object} change */
    const edit = (change) => act("edit", { level, edits: [{ name, ...change }] });
    this.level = level;
    this.parameter = parameter;
    this.whole = this.#view(undefined);
    /** @type {TypedField} */
    this.name = new TypedField(
      { class: "name", title: name, "aria-label": `Rename ${name}` },
      (to) => edit({ op: "rename_parameter", to }),
      (reason) => this.#refuse(this.name.input, reason),
    );
    this.name.show(name);
    this.name.input.classList.toggle("wordy", name.length > LONGEST_BESIDE);
    this.maker = parameterButton(name, () => ({ level, key: name }));
    const onclick = () => edit({ op: "remove_parameter" });
    const remove = html("button", { class: "quiet remove", title: "Remove", onclick }, "×");
    remove.ariaLabel = `Remove ${name}`;
    const line = html("div", { class: "line" }, this.name.input, this.whole.field.input, this.maker, remove);
    this.element = html("li", {}, line, ...this.whole.below, this.#fault, this.#note, this.#list);
    this.#list.open = parameter.items.length <= MOST_UNFOLDED;
  }

  /** @param {Parameter} parameter */
  show(parameter) {
    this.parameter = parameter;
    this.whole.show(parameter);
    this.maker.hidden = !parameter.hasNumbers;
    this.#note.textContent = parameter.note;
    this.#list.hidden = !parameter.items.length;
    this.#summary.textContent = `${parameter.items.length} elements`;
    this.#showItems();
    this.#showFault();
  }

  /** @param {number | undefined} item */
  #view(item) {
    /** @type {QuantityView} */
    const view = new QuantityView({ level: this.level, name: this.parameter.name, item }, (reason) =>
      this.#refuse(view.field.input, reason),
    );
    return view;
  }

  #showItems() {
    const items = this.#list.open ? this.parameter.items : [];
    for (const { element } of this.#items.splice(items.length)) element.remove();
    while (this.#items.length < items.length) {
      const view = this.#view(this.#items.length);
      const line = html(
        "div",
        { class: "line" },
        html("span", { class: "name" }, view.label),
        view.field.input,
      );
      const element = html("div", { class: "item" }, line, ...view.below);
      this.#items.push({ view, element });
      this.#list.append(element);
    }
    for (const [index, item] of items.entries()) this.#items[index].view.show(item);
  }

  /**
   * @param {HTMLElement} field
   * @param {string} reason
   */
  #refuse(field, reason) {
    this.#refusals.set(field, reason);
    field.ariaInvalid = String(Boolean(reason));
    this.#showFault();
  }

  #showFault() {
    const [{ input }, { fault }] = [this.whole.field, this.parameter];
    const text = [...this.#refusals.values()].find(Boolean) ?? fault;
    input.ariaInvalid = String(Boolean(this.#refusals.get(input) || fault));
    if (this.#fault.textContent !== text) this.#fault.textContent = text;
  }
}
