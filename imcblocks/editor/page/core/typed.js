// A field for a text from the file, which makes an edit when it is left and gives up on Escape.

import { html } from "./dom.js";
import { Refusal } from "./server.js";

/** @import {Attributes} from "./dom.js" */

export class TypedField {
  /** The text that the field had before anyone typed in it. */
  #settled = "";

  /**
   * @param {Attributes} attributes
   * @param {(text: string) => unknown} commit It may reject with a Refusal, and the typed text then stays.
   * @param {(reason: string) => unknown} refused Given "" once the refusal is past.
   */
  constructor(attributes, commit, refused) {
    this.refused = refused;
    this.input = html("input", { spellcheck: "false", autocomplete: "off", ...attributes });
    this.input.onchange = async () => {
      const [before, typed] = [this.#settled, this.input.value];
      try {
        this.#settled = typed;
        if (typed !== before) await commit(typed.trim());
        refused("");
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        [this.#settled, this.input.value] = [before, typed];
        refused(error.findings.map(({ cause, remedy }) => `${cause}. ${remedy}`).join(" ") || error.message);
      }
    };
    this.input.onkeydown = ({ key }) => {
      if (key !== "Escape") return;
      this.input.value = this.#settled;
      refused("");
    };
  }

  /**
   * What is being typed stays.
   * @param {string} text
   */
  show(text) {
    const isTyping = this.input.value !== this.#settled && this.input === document.activeElement;
    if (!isTyping && text !== this.#settled) {
      this.input.value = text;
      if (this.input.ariaInvalid === "true") this.refused("");
    }
    this.#settled = text;
  }
}
