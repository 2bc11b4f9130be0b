// The panel of parameters: those of the diagram, and those of the subsystem that is shown.

import { byId, html } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { ask, Refusal } from "../core/server.js";
import { store, watch } from "../core/store.js";
import { addingForm } from "./adding.js";
import { Row } from "./row.js";

/** @import {Parameter} from "./parameters.js" */

const MOST_UNSEARCHED = 7; // with more parameters there is a field to find one
const TRIAL_PAUSE = 150; // milliseconds
const NONE =
  "There are none yet. Select a block and click the small slider beside any of its numbers, or add one with New.";

/** The rows of one level. Each is kept as long as its name is, and so are its focus and its slider's ends. */
class Rows {
  element = html("ul");
  /** @type {Map<string, Row>} */
  rows = new Map();

  /**
   * @param {string[]} level
   * @param {Parameter[]} parameters
   */
  show(level, parameters) {
    const before = this.rows;
    const focused = [...before.values()].findIndex(({ element }) => element.contains(document.activeElement));
    this.rows = new Map();
    for (const parameter of parameters) {
      const key = JSON.stringify([store.document.opened, level, parameter.name]);
      const row = before.get(key) ?? new Row(level, parameter);
      row.show(parameter);
      this.rows.set(key, row);
    }
    for (const [key, { element }] of before) if (!this.rows.has(key)) element.remove();
    const rows = [...this.rows.values()];
    for (const [index, { element }] of rows.entries()) {
      const there = this.element.children[index];
      if (there !== element) this.element.insertBefore(element, there ?? null);
    }
    if (focused >= 0 && !this.element.contains(document.activeElement)) {
      ((rows[focused] ?? rows.at(-1))?.name.input ?? adding.button).focus(); // its row was renamed or removed
    }
    const added = rows.filter((row) => ![...before.values()].includes(row));
    if (added.length === 1) added[0].element.scrollIntoView({ block: "nearest" });
  }
}

const [top, inner] = [new Rows(), new Rows()];
const allRows = () => [...inner.rows.values(), ...top.rows.values()];
const adding = addingForm((name) => [...top.rows.values()].some((row) => row.parameter.name === name));
const search = html("input", { type: "search", placeholder: "Find", "aria-label": "Find a parameter" });
const innerTitle = html("h3");
const innerPart = html(
  "div",
  { hidden: true },
  innerTitle,
  inner.element,
  html("h3", {}, "Of the whole diagram"),
);
const remark = html("p", { class: "faint" });
const lists = html("div", {}, innerPart, top.element);
search.hidden = true;
byId("parameters").append(
  html("div", { class: "heading" }, html("h2", {}, "Parameters"), search, adding.button),
  adding.form,
  html("div", { class: "body" }, remark, lists),
);

function filter() {
  const rows = allRows();
  search.hidden = rows.length <= MOST_UNSEARCHED;
  const wanted = search.hidden ? "" : search.value.trim().toLowerCase();
  for (const { element, parameter } of rows) element.hidden = !parameter.name.toLowerCase().includes(wanted);
  const isAnyShown = rows.some(({ element }) => !element.hidden);
  remark.textContent = isAnyShown ? "" : rows.length ? "No parameter has such a name." : NONE;
}

async function refresh() {
  const { level, trial, document: asked } = store;
  try {
    const found = await ask("parameters", { level, trial });
    if (!found || asked.revision !== store.document.revision || asked.opened !== store.document.opened)
      return;
    top.show([], found.top);
    inner.show(level, found.inner);
    innerTitle.textContent = `Of ${level.join(".")}, and all blocks of its type`;
    innerPart.hidden = !found.inner.length;
    setReadable(true);
    filter();
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    setReadable(false);
    remark.textContent = "The parameters cannot be read just now. The curves' panel says why.";
  }
}

let isFollowing = false;

/** The values of expressions follow a held slider, but less often than the curves. */
function followTrial() {
  if (isFollowing || !allRows().some(({ parameter }) => parameter.follows)) return;
  isFollowing = true;
  setTimeout(() => {
    isFollowing = false;
    refresh();
  }, TRIAL_PAUSE);
}

/** @param {boolean} isReadable */
function setReadable(isReadable) {
  lists.inert = !isReadable;
  lists.classList.toggle("stale", !isReadable);
}

search.oninput = filter;
shortcut({ group: "Parameters", keys: ["ArrowLeft", "ArrowRight"], label: "Move a slider by a step" });
shortcut({ group: "Parameters", keys: ["PageUp", "PageDown"], label: "Move it by a tenth" });
watch(["text", "level"], refresh);
watch(["trial"], followTrial);
