// The field and the slider of a parameter, or of one element of a list.

import { html } from "../core/dom.js";
import { act } from "../core/server.js";
import { store, update } from "../core/store.js";
import { TypedField } from "../core/typed.js";
import { Slider } from "./slider.js";
import { spelt } from "./travel.js";

/** @import {Address, Quantity} from "./parameters.js" */

const LONGEST_BESIDE = 10; // characters of a value that fits beside its name

/** @param {string} text */
function withoutSpelling(text) {
  return text.replace(/[\s*]/g, "");
}

export class QuantityView {
  #value = html("div", { class: "value faint" });
  #opened = store.document.opened;
  /** @type {Quantity | null} */
  #shown = null;
  /** That of the document, when `#shown` was last known to be true. */
  #revision = -1;
  /** The number of releases whose edits are still on their way. */
  #pending = 0;

  /**
   * @param {Address} address
   * @param {(reason: string) => unknown} refused
   */
  constructor(address, refused) {
    this.address = address;
    this.label = address.item === undefined ? address.name : `${address.name}.${address.item + 1}`;
    const named = address.level.length ? `${this.label} of ${address.level.join(".")}` : this.label;
    this.field = new TypedField(
      { class: "spelling", "aria-label": named },
      (text) => this.#set(text),
      refused,
    );
    this.slider = new Slider(
      named,
      (value) => this.#try(value),
      (value) => this.#keep(value),
    );
    /** What goes under the line with the field. */
    this.below = [this.slider.element, this.#value];
  }

  /** @param {Quantity} quantity */
  show(quantity) {
    const { spelling, number, isCount, value } = quantity;
    if (this.slider.isHeld || this.#pending) return;
    [this.#shown, this.#revision] = [quantity, store.document.revision];
    this.field.show(spelling);
    this.field.input.classList.toggle("long", number === null && spelling.length > LONGEST_BESIDE);
    this.slider.element.hidden = number === null;
    if (number !== null) this.slider.show(number, isCount);
    this.#value.hidden = !value || withoutSpelling(value) === withoutSpelling(spelling);
    this.#value.textContent = this.#value.title = `= ${value}`;
  }

  /**
   * @param {string} text
   * @param {Parameters<typeof act>[2]} [along]
   */
  #set(text, along) {
    const { level, name, item } = this.address;
    return act("edit", { level, edits: [{ op: "set_parameter", name, item, text, may_add: false }] }, along);
  }

  /** Its key in `store.trial`, as draft.py reads it. */
  get #key() {
    return [...this.address.level, this.label].join("/");
  }

  /** @param {number} value */
  #try(value) {
    this.field.show(spelt(value));
    update({ trial: { ...store.trial, [this.#key]: value } });
  }

  /** @param {number} value */
  async #keep(value) {
    if (this.#opened !== store.document.opened) return;
    const withoutTrial = () => {
      const { [this.#key]: _, ...others } = store.trial;
      const isLast = !this.slider.isHeld && this.#pending === 1;
      return { trial: isLast ? others : store.trial };
    };
    this.#pending++;
    try {
      const isInText = value === this.#shown?.number && this.#revision === store.document.revision;
      if (!isInText || this.#pending > 1) {
        await this.#set(spelt(value), withoutTrial);
        this.#shown &&= { ...this.#shown, number: value, spelling: spelt(value) };
      }
    } finally {
      update(withoutTrial());
      this.#pending--;
      if (this.#shown) this.show(this.#shown);
    }
  }
}
