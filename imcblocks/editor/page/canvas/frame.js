// The elements of the canvas that are always there.

import { byId, html, svg } from "../core/dom.js";

export const panel = byId("canvas");

/** From the bottom to the top. The sketch holds what a gesture draws while it lasts. */
export const layers = {
  wires: svg("g"),
  parts: svg("g"),
  marks: svg("g", { "aria-hidden": true }),
  sketch: svg("g", { class: "sketch", "aria-hidden": true }),
};

/** What is panned and zoomed. */
export const world = svg("g", { class: "world" }, ...Object.values(layers));

/** It takes the pointer and keeps the focus, so that painting afresh disturbs neither. */
export const sheet = html(
  "div",
  { class: "sheet", role: "application", tabindex: 0, "aria-label": "Drawing", "aria-busy": true },
  svg("svg", { role: "none" }, world),
);

panel.append(sheet);

export function focusSheet() {
  sheet.focus({ preventScroll: true });
}
