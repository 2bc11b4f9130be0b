// The metrics of one loop: in two columns when alone, and as a table beside those of pinned runs.

import { html } from "../core/dom.js";

/** @import {MetricRow, Metrics} from "../core/store.js" */

const NONE = "-"; // the value of a metric that a run does not have

/**
 * @param {MetricRow[]} rows
 * @param {Metrics["pins"]} pins
 */
export function metricsTable(rows, pins) {
  const marks = pins.map(({ mark, label }) => html("th", { scope: "col", title: label }, mark));
  const isTelling = (/** @type {MetricRow} */ row) =>
    [row.value, ...row.pinned].some((text) => text !== NONE);
  const lines = (pins.length ? rows.filter(isTelling) : rows).map(({ label, value, help, pinned }) =>
    html(
      "tr",
      { title: help },
      html("th", { scope: "row" }, label),
      html("td", {}, value),
      ...pinned.map((earlier) => html("td", { class: "faint" }, earlier)),
    ),
  );
  const head = html("tr", {}, html("td"), html("th", { scope: "col" }, "now"), ...marks);
  return html(
    "table",
    { class: pins.length ? "metrics" : "metrics alone", "aria-label": "Metrics" },
    pins.length > 0 && html("thead", {}, head),
    html("tbody", {}, ...lines),
  );
}
