// A column of panels against time, with a cursor that reads their values and a window to zoom in on.

import { html } from "../core/dom.js";
import { fitted, formatted, steadied } from "./axes.js";
import { Legend } from "./legend.js";
import { framesOf, paint, xOf } from "./painting.js";

/** @import {Frame} from "./painting.js" */
/** @import {Panel, Range} from "./run.js" */

const NARROWEST = 1e-7; // of the run: a window can be no shorter
const TIME_DIGITS = 4; // of the cursor's time, when the whole run is shown

export class Plot extends EventTarget {
  #cursorLine = html("div", { class: "cursor", hidden: true }, html("span"));
  #selected = html("div", { class: "selected", hidden: true });
  element = html("div", { class: "plot", role: "group", "aria-label": "Plot", tabindex: 0 });
  /** @type {{canvas: HTMLCanvasElement, legend: Legend, size: {width: number, height: number}}[]} */
  #rows = [];
  /** @type {Panel[][]} For each row, the present run's panel and then those of the pinned runs. */
  #layers = [];
  /** @type {Frame[]} */
  #frames = [];
  #until = 1;
  #usualEnd = 1;
  #isSteady = false;
  /** The sizes are kept, since reading one lays the page out, and a slider cannot wait for that. */
  #sizes = new ResizeObserver(() => {
    for (const row of this.#rows)
      row.size = { width: row.canvas.clientWidth, height: row.canvas.clientHeight };
    this.#draw();
  });
  /** @type {Range | null} */
  zoom = null;
  /** @type {number | null} */
  cursor = null;

  /** @returns {Range} */
  get window() {
    return this.zoom ?? [0, this.#usualEnd];
  }

  get isWhole() {
    const [start, end] = this.window;
    return start === 0 && end === this.#until;
  }

  /**
   * @param {Panel[][]} layers
   * @param {number} until
   * @param {boolean} isSteady Whether the axes should stay as they are, if they can.
   * @param {number} usualEnd Of the times that are shown until the user zooms.
   */
  show(layers, until, isSteady, usualEnd = until) {
    if (layers.length !== this.#rows.length) this.#makeRows(layers.length);
    const isSpent = this.isWhole && (until !== this.#until || usualEnd === until);
    if (this.zoom && (this.zoom[0] >= until || isSpent)) this.zoomTo(null);
    this.#layers = layers;
    [this.#until, this.#usualEnd] = [until, usualEnd];
    this.#isSteady = isSteady;
    this.#draw();
  }

  /** @param {number} count */
  #makeRows(count) {
    this.#frames = [];
    this.#layers = [];
    this.#rows = Array.from({ length: count }, () => ({
      canvas: html("canvas", { role: "img" }),
      legend: new Legend(),
      size: { width: 0, height: 0 },
    }));
    this.#sizes.disconnect();
    for (const { canvas } of this.#rows) this.#sizes.observe(canvas);
    const figures = this.#rows.map(({ canvas, legend }) => html("figure", {}, canvas, legend.element));
    this.element.replaceChildren(...figures, this.#selected, this.#cursorLine);
  }

  #draw() {
    const sized = this.#layers.map((panels, index) => {
      const [before, needed] = [this.#frames[index]?.range, fitted(panels, this.window)];
      return {
        ...this.#rows[index].size,
        range: this.#isSteady && before ? steadied(before, needed) : needed,
      };
    });
    this.#frames = framesOf(sized, this.window);
    this.#layers.forEach((panels, index) => {
      const [{ canvas, legend }, frame] = [this.#rows[index], this.#frames[index]];
      const panel = { ...panels[0], curves: panels.flatMap(({ curves }) => curves) };
      paint(canvas, sized[index], frame, panel);
      legend.show(panel.curves);
      if (canvas.ariaLabel !== panel.label) canvas.ariaLabel = panel.label;
      Object.assign(canvas, { painted: { ...frame, curves: panel.curves } }); // for tests, which cannot see
    });
    this.moveCursor(this.cursor);
  }

  /**
   * The time at a point of the browser's window, or the nearest that is shown.
   * @param {number} clientX
   */
  timeAt(clientX) {
    const [{ left = 0, right = 1 } = {}, [start, end]] = [this.#frames[0], this.window];
    const share = (clientX - this.element.getBoundingClientRect().left - left) / (right - left);
    return start + (end - start) * Math.min(Math.max(share, 0), 1);
  }

  /** @param {number | null} time */
  moveCursor(time) {
    const [frame, [start, end]] = [this.#frames[0], this.window];
    this.cursor = null;
    if (frame && time !== null) {
      const digits = TIME_DIGITS + Math.round(Math.log10(end / (end - start)));
      this.cursor = Math.min(Math.max(Number(time.toPrecision(digits)), start), end);
      this.#cursorLine.style.translate = `${Math.round(xOf(frame, this.cursor))}px`;
      this.#cursorLine.children[0].textContent = `t = ${formatted(this.cursor, digits)}`;
    }
    this.#cursorLine.hidden = this.cursor === null;
    for (const { legend } of this.#rows) legend.readOut(this.cursor);
  }

  /**
   * Shade the times that a drag would zoom in on.
   * @param {Range | null} times
   */
  select(times) {
    const frame = this.#frames[0];
    this.#selected.hidden = !(times && frame);
    if (!(times && frame)) return;
    const [from, to] = times.map((time) => xOf(frame, time));
    Object.assign(this.#selected.style, { left: `${from}px`, width: `${to - from}px` });
  }

  /**
   * Show just these times, moved to lie within the run. The event "zoom" follows.
   * @param {Range | null} times Null for the usual ones.
   */
  zoomTo(times) {
    const length = times ? Math.max(times[1] - times[0], NARROWEST * this.#until) : Infinity;
    const start = Math.max(Math.min(times?.[0] ?? 0, this.#until - length), 0);
    const isUsual = !times || (length >= this.#until && this.#usualEnd === this.#until);
    this.zoom = isUsual ? null : [start, start + Math.min(length, this.#until)];
    this.#draw();
    this.dispatchEvent(new Event("zoom"));
  }
}
