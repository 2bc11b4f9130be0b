// Findings: which field each concerns, and the list of all that is still to do.

import { html } from "../core/dom.js";
import { request, store } from "../core/store.js";

/** @import {Finding} from "../core/store.js" */
/** @import {Field} from "./forms.d.ts" */

/** @param {Finding} finding */
export function inWords({ cause, remedy }) {
  return `${cause}. ${remedy}`.trim();
}

/**
 * The field that a finding names, or else the one that has its line to itself.
 * @param {Finding} finding
 * @param {Field[]} fields
 */
export function fieldOf({ cause, line }, fields) {
  const onItsLine = fields.filter((field) => line !== null && field.line === line);
  if (onItsLine.length === 1 && onItsLine[0].section !== "head") return onItsLine[0];
  const named = fields.flatMap((field) => {
    const rank = field.clues.findIndex((clue) => `^${cause}`.includes(clue));
    return rank < 0 ? [] : [{ field, rank }];
  });
  return named.sort((a, b) => a.rank - b.rank).at(0)?.field;
}

/**
 * A finding that leads to its block, or else to its line.
 * @param {Finding} finding
 */
function entry(finding) {
  const { block, file, line, severity } = finding;
  const isHere = file === store.document.name;
  const place = block ?? (line && (isHere ? `line ${line}` : `${file}:${line}`));
  const words = [place ? html("strong", {}, `${place}: `) : null, inWords(finding)];
  const onclick = block
    ? () => request("show-block", { block })
    : line !== null && isHere && (() => request("show-line", { line }));
  return html(
    "li",
    { class: severity },
    onclick ? html("button", { onclick }, ...words) : html("div", {}, ...words),
  );
}

/** A list of findings, which is redrawn only when they change, so as to keep the focus. */
export class FindingList {
  #shown = "";

  /** @param {string} label */
  constructor(label) {
    this.element = html("ul", { class: "findings", "aria-label": label, hidden: true });
  }

  /** @param {Finding[]} findings */
  show(findings) {
    if (JSON.stringify(findings) === this.#shown) return;
    this.#shown = JSON.stringify(findings);
    this.element.replaceChildren(...findings.map(entry));
    this.element.hidden = !findings.length;
  }
}
