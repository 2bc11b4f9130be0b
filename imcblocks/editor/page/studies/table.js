// The table of a ranking. Its rows are a group of radio buttons, so the arrow keys adopt one after another.

import { html } from "../core/dom.js";
import { verdictBadge } from "../figures/stability.js";

/** @import {Ranking, Row} from "./answers.js" */

const BOUND = "No input within the limits has a lower IAE, even one that knows the future.";
const STABILITY = "Whether the loop comes back from any upset, in spite of its limits.";

/**
 * @param {Ranking} ranking
 * @param {(name: string) => unknown} adopt
 */
export function rankingTable(ranking, adopt) {
  const { headings, rows, bound, skipped } = ranking;
  const head = [{ label: "scheme", help: "" }, ...headings, { label: "stability", help: STABILITY }].map(
    ({ label, help }) => html("th", { scope: "col", title: help }, label),
  );
  /** @type {(name: string, ...cells: HTMLElement[]) => HTMLElement} */
  const unranked = (name, ...cells) =>
    html("tr", { class: "unranked" }, html("th", { scope: "row" }, name), ...cells);
  /** @type {(text: string, colspan: number) => HTMLElement} */
  const remark = (text, colspan) => html("td", { class: "remark", colspan }, text);
  const table = html(
    "table",
    { "aria-label": "Schemes, the best first" },
    html("thead", {}, html("tr", {}, ...head)),
    html(
      "tbody",
      {},
      ...rows.map((row) => rankedRow(row, ranking, adopt)),
      bound && unranked("best possible", html("td", {}, bound), remark(BOUND, headings.length)),
      ...skipped.map(({ name, reason }) =>
        unranked(name, remark(`Left out: ${reason}`, headings.length + 1)),
      ),
    ),
  );
  return html("div", { class: "schemes" }, table);
}

/**
 * @param {Row} row
 * @param {Ranking} ranking
 * @param {(name: string) => unknown} adopt
 */
function rankedRow({ name, cells, stability, cautions }, { asDrawn, adoptions }, adopt) {
  const { obstacle } = adoptions[name];
  const button = html("input", { type: "radio", name: "scheme", value: name, "aria-label": name });
  const warnings = obstacle ? [obstacle] : cautions;
  const onclick = () => {
    button.focus();
    return adopt(name);
  };
  return html(
    "tr",
    { class: "ranked", onclick },
    html(
      "th",
      { scope: "row" },
      button,
      name,
      name === asDrawn && html("span", { class: "faint" }, " (original)"),
      warnings.length > 0 && html("span", { class: "caution", title: warnings.join("\n") }, " ⚠"),
    ),
    ...cells.map((cell) => html("td", {}, cell)),
    html("td", {}, verdictBadge(stability)),
  );
}

/** @param {Ranking} ranking */
export function rankingNotes({ rows, notes, adoptions }) {
  /** @type {Map<string, string[]>} The rows that each holds for. */
  const warnings = new Map();
  for (const { name, cautions } of rows) {
    const { obstacle } = adoptions[name];
    for (const text of obstacle ? [obstacle] : cautions)
      warnings.set(text, [...(warnings.get(text) ?? []), name]);
  }
  return html(
    "ul",
    { "aria-label": "Notes", tabindex: 0 },
    ...[...warnings].map(([text, names]) =>
      html("li", { class: "caution" }, `⚠ ${names.join(", ")}: ${text}`),
    ),
    ...notes.map((note) => html("li", {}, note)),
  );
}
