// One field of a form: its label, its control, its value and its findings.

import { html } from "../core/dom.js";
import { parameterButton } from "../core/numbers.js";
import { Refusal } from "../core/server.js";
import { request } from "../core/store.js";
import { controlFor } from "./controls.js";
import { inWords } from "./findings.js";

/** @import {Finding} from "../core/store.js" */
/** @import {Field} from "./forms.d.ts" */

/**
 * @typedef {object} Target What a form was made for. It does not follow the selection.
 * @property {string[]} level
 * @property {string} [block]
 * @property {(field: {key: string, section?: string}, text: string) => Promise<unknown>} commit
 */

const BESIDE_LABEL = 19; // characters that fit in a control, beyond which it gets a line of its own

let rowsMade = 0;

export class Row {
  /** What the control held when it last agreed with the file, or was sent to it. */
  #settled = "";
  #commitsUnderWay = 0;
  /** Keys are stepping through the types. A block that took each on the way would lose its settings. */
  #isBrowsing = false;
  /** The text that the server would not take, and why. It stays in the control, to be mended. */
  #refused = { text: "", reason: "" };
  /** @type {Finding[]} */
  #findings = [];

  /**
   * @param {Field} field
   * @param {Target} target
   * @param {() => string[]} signals
   */
  constructor(field, target, signals) {
    const [id, { key }] = [`field-${++rowsMade}`, field];
    this.field = field;
    this.target = target;
    this.control = controlFor(field, signals);
    this.button = this.#makeButton();
    this.value = html("div", { class: "value" });
    this.notes = html("div", { class: "notes", id: `${id}-notes` });
    const label = html("label", { for: id }, ...key.split(/(?<=_)/).flatMap((part) => [part, html("wbr")]));
    const input = /** @type {HTMLElement} */ (this.control.element);
    const parts = [label, input, this.button, this.value, this.notes];
    this.element = html("div", { class: `field ${field.control}`, tabindex: -1 }, ...parts);
    input.id = id;
    input.setAttribute("aria-errormessage", this.notes.id);
    input.addEventListener("input", () => {
      this.element.classList.toggle("touched", this.control.read() !== this.field.text);
    });
    input.onkeydown = (event) => this.#press(event);
    input.onkeyup = input.onpointerdown = () => {
      this.#isBrowsing = false;
    };
    input.onblur = () => this.commit();
    input.onchange = () => this.#isBrowsing || this.commit();
    this.revert();
  }

  #makeButton() {
    const { key, control } = this.field;
    if (control === "stray") {
      const onclick = () => this.target.commit(this.field, "");
      return html("button", { class: "quiet", title: "Remove", "aria-label": `Remove ${key}`, onclick }, "×");
    }
    if (control === "bulky") {
      const onclick = () => request("show-line", { line: this.field.line ?? 1 });
      const title = `Edit ${key} in the YAML`;
      return html("button", { class: "quiet", title, "aria-label": title, onclick }, "…");
    }
    return parameterButton(key, () => {
      const { level, block } = this.target;
      return { level, block, key, fallback: this.field.default };
    });
  }

  /**
   * Follow the file, but leave alone what is being typed.
   * @param {Field} field
   * @param {boolean} isReadOnly
   */
  show(field, isReadOnly) {
    const input = /** @type {HTMLElement} */ (this.control.element);
    const isFixed = ["stray", "bulky"].includes(field.control);
    const isTouched = this.#commitsUnderWay > 0 || this.control.read() !== this.#settled;
    this.field = field;
    if (!isTouched) this.revert();
    input.toggleAttribute(
      input.matches("select, [type=checkbox]") ? "disabled" : "readonly",
      isReadOnly || isFixed,
    );
    input.ariaRequired = String(field.is_required);
    input.ariaDescription = field.help.replaceAll("`", "");
    this.value.textContent = this.value.title = field.value && `= ${field.value}`;
    this.element.classList.toggle("long", field.control !== "choice" && field.text.length > BESIDE_LABEL);
    this.value.classList.toggle("within", field.text.length + this.value.title.length < BESIDE_LABEL - 1);
    const hasButton = !isReadOnly && (isFixed || field.has_numbers);
    if (!hasButton && this.button === document.activeElement) input.focus();
    this.button.hidden = !hasButton;
  }

  /** @param {Finding[]} findings */
  flag(findings = this.#findings) {
    const { reason } = this.#refused;
    this.#findings = findings;
    this.notes.replaceChildren(
      ...(reason ? [html("p", { class: "error", role: "alert" }, reason)] : []),
      ...findings.map((finding) => html("p", { class: finding.severity }, inWords(finding))),
    );
    this.control.element.ariaInvalid = String(Boolean(this.notes.querySelector(".error")));
  }

  revert() {
    this.control.write(this.field);
    this.#settled = this.control.read();
    this.element.classList.remove("touched");
    this.#refuse("", "");
  }

  async commit() {
    const [text, before] = [this.control.read(), this.#settled];
    if (this.#refused.reason && text === this.#refused.text) return;
    this.#refuse("", "");
    if (text === before) return;
    this.#settled = text;
    this.#commitsUnderWay++;
    try {
      await this.target.commit(this.field, text);
    } catch (error) {
      this.#settled = before;
      if (!(error instanceof Refusal && this.element.checkVisibility())) throw error;
      this.#refuse(text, error.findings.map(inWords).join(" ") || error.message);
    } finally {
      this.#commitsUnderWay--;
    }
  }

  /**
   * @param {string} text
   * @param {string} reason
   */
  #refuse(text, reason) {
    if (!reason && !this.#refused.reason) return;
    this.#refused = { text, reason };
    this.flag();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.isComposing) return;
    const command = event.ctrlKey || event.metaKey ? event.key.toLowerCase() : "";
    this.#isBrowsing = this.field.section === "head" && ![" ", "Enter"].includes(event.key) && !event.altKey;
    if (event.key === "Enter") {
      event.preventDefault();
      this.commit();
    } else if (event.key === "Escape") {
      event.preventDefault();
      if (this.control.read() === this.#settled) request("focus-canvas", {});
      this.revert();
    } else if (command === "s") {
      this.commit(); // so that what is saved is what is seen
    } else if (["z", "y"].includes(command) && this.control.read() === this.#settled) {
      event.preventDefault(); // with no typing to undo, the keys are for the diagram
      this.element.dispatchEvent(new KeyboardEvent(event.type, event));
    }
  }
}
