// A form: its rows in their sections, kept in place while the file changes under them.

import { html } from "../core/dom.js";
import { prose } from "../core/prose.js";
import { request } from "../core/store.js";
import { fieldOf } from "./findings.js";
import { Row } from "./row.js";

/** @import {Finding} from "../core/store.js" */
/** @import {Form} from "./forms.d.ts" */
/** @import {Target} from "./row.js" */

/**
 * Give a parent these children, without touching those that are in order already.
 * @param {HTMLElement} parent
 * @param {HTMLElement[]} children
 */
function arrange(parent, children) {
  for (const child of [...parent.children]) {
    if (!children.includes(/** @type {HTMLElement} */ (child))) child.remove();
  }
  children.forEach((child, index) => {
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
  });
}

export class FormView {
  /** @type {Map<string, Row>} By key and control, in the order shown. */
  #rows = new Map();
  /** @type {Form} */
  #form = { fields: [], file: null, signals: [], about: [] };
  #sections = { head: html("div"), settings: html("div"), ports: html("div"), more: html("div") };
  /** @type {EventTarget | null} Where the pointer or the focus went last. */
  #explained = null;
  #portsTitle = html("h2", {}, "Reads");
  #more = html("details", {}, html("summary", {}, "More"), this.#sections.more);
  #description = html("div", { class: "about" });
  #about = html("details", {}, html("summary", {}, "About"), this.#description);
  #elsewhere = html("p", { class: "elsewhere" });

  /** The help of the field that has the pointer or the focus. It has a fixed place, so that no row moves. */
  help = html("div", { class: "help" });

  /** @param {Target} target */
  constructor(target) {
    const { head, settings, ports } = this.#sections;
    const parts = [this.#elsewhere, head, settings, this.#portsTitle, ports, this.#more, this.#about];
    this.target = target;
    this.element = html("div", { class: "form", hidden: true }, ...parts);
    this.element.onpointermove = ({ target }) => this.#explain(target);
    this.element.onpointerleave = () => this.#explain(document.activeElement);
    this.element.addEventListener("focusin", ({ target }) => this.#explain(target));
    this.element.addEventListener("focusout", () => this.#explain(null));
  }

  /** @param {Form} form */
  show(form) {
    const { file, about } = form;
    if (file && file !== this.#form.file) {
      const open = html("button", { onclick: () => request("open-file", { file }) }, `Open ${file}`);
      this.#elsewhere.replaceChildren("This is defined in another file, and is changed there. ", open);
    }
    this.#form = form;
    this.#placeRows();
    this.#description.replaceChildren(...about.map((paragraph) => html("p", {}, ...prose(paragraph))));
    this.#elsewhere.hidden = !file;
    this.#about.hidden = about.length < 2;
    this.#portsTitle.hidden = !this.#sections.ports.children.length;
    this.#more.hidden = !this.#sections.more.children.length;
    this.element.hidden = false;
    this.#explain(this.#explained);
  }

  /** While someone works in the form and it keeps its keys, no row moves, not even one that is now written. */
  #placeRows() {
    const { fields, file } = this.#form;
    const before = this.#rows;
    /** @type {Map<string, Row>} */
    const rows = new Map();
    for (const field of fields) {
      const id = `${field.control} ${field.key}`;
      const row = before.get(id) ?? new Row(field, this.target, () => this.#form.signals);
      row.show(field, file !== null);
      rows.set(id, row);
    }
    const focused = document.activeElement;
    const isInUse = this.element.contains(focused);
    if (isInUse && rows.size === before.size && [...rows.keys()].every((id) => before.has(id))) return;
    this.#rows = rows;
    for (const [name, section] of Object.entries(this.#sections)) {
      const own = [...rows.values()].filter(({ field }) => field.section === name);
      arrange(
        section,
        own.map(({ element }) => element),
      );
    }
    if (isInUse && focused instanceof HTMLElement) {
      (focused.isConnected ? focused : rows.values().next().value?.element)?.focus();
    }
  }

  /**
   * Show each finding at its field.
   * @param {Finding[]} findings
   * @returns {Finding[]} Those that concern no one field.
   */
  flag(findings) {
    const fields = findings.map((finding) => fieldOf(finding, this.#form.fields));
    for (const row of this.#rows.values()) {
      const own = findings.filter((_, index) => fields[index] === row.field);
      row.flag(own);
      if (own.length && this.#more.contains(row.element)) this.#more.open = true;
    }
    return findings.filter((_, index) => !fields[index]);
  }

  /** Send what has been typed, before the form goes. */
  flush() {
    for (const row of this.#rows.values()) row.commit();
  }

  /** Forget what has been typed, which was meant for a diagram that is no longer open. */
  discard() {
    for (const row of this.#rows.values()) row.revert();
  }

  /** @param {string} [key] By default the first after the name and the type. */
  focus(key) {
    const rows = [...this.#rows.values()];
    const row = rows.find(({ field }) => (key ? field.key === key : field.section !== "head")) ?? rows.at(0);
    if (!row) return;
    const { element } = row.control;
    this.#more.open ||= this.#more.contains(element);
    element.focus();
    if ("select" in element) element.select();
  }

  /** @param {EventTarget | null} place */
  #explain(place) {
    this.#explained = place;
    const row = [...this.#rows.values()].find(
      ({ element }) => place instanceof Node && element.contains(place),
    );
    const { key, help } = row?.field ?? {};
    this.help.replaceChildren(...prose(help ? `\`${key}\`: ${help}` : (this.#form.about[0] ?? "")));
  }
}
