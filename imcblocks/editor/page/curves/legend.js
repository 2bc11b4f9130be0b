// The list beside a panel: its curves, and their values at the cursor.

import { html, svg } from "../core/dom.js";
import { formatted, valueAt } from "./axes.js";
import { DASHES } from "./painting.js";

/** @import {Curve} from "./run.js" */

const DIGITS = 4;

/** @param {Pick<Curve, "colour" | "style" | "width">} look */
export function swatch({ colour, style, width }) {
  const stroke = { stroke: colour, "stroke-width": width + 0.4, "stroke-dasharray": DASHES[style].join(" ") };
  return svg("svg", { width: 14, height: 8, "aria-hidden": true }, svg("path", { d: "M0 4H14", ...stroke }));
}

export class Legend {
  element = html("ul", { class: "legend" });
  /** @type {Curve[]} */
  #curves = [];
  #looks = "";

  /** @param {Curve[]} curves */
  show(curves) {
    this.#curves = curves.filter(({ listed }) => listed);
    const looks = JSON.stringify(this.#curves.map(({ label, colour, style }) => [label, colour, style]));
    if (looks === this.#looks) return;
    this.#looks = looks;
    this.element.replaceChildren(
      ...this.#curves.map((curve) =>
        html("li", { title: curve.label }, swatch(curve), html("span", {}, curve.label), html("data")),
      ),
    );
  }

  /** @param {number | null} time */
  readOut(time) {
    this.element.querySelectorAll("data").forEach((cell, index) => {
      const { lines } = this.#curves[index];
      const value = time === null || lines.length !== 1 ? NaN : valueAt(lines[0], time);
      const text = Number.isNaN(value) ? "" : formatted(value, DIGITS);
      if (cell.textContent !== text) cell.textContent = text;
    });
  }
}
