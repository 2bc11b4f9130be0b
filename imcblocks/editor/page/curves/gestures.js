// What the mouse and the keys do in a plot.

import { shortcut } from "../core/keys.js";

/** @import {Plot} from "./plot.js" */
/** @import {Range} from "./run.js" */

const LEAST_DRAG = 6; // pixels: less is a click
const WHEEL_TO_HALVE = 300; // pixels of scrolling that halve the window
const KEY_STEPS = { cursor: 100, pan: 5 }; // across the window

/** @param {Plot} plot */
export function addGestures(plot) {
  followMouse(plot);
  followKeys(plot);
}

/**
 * @param {Plot} plot
 * @param {number} factor By which the window grows.
 */
function zoomAtCursor(plot, factor) {
  const [start, end] = plot.window;
  const fixed = plot.cursor ?? (start + end) / 2;
  plot.zoomTo([fixed + factor * (start - fixed), fixed + factor * (end - fixed)]);
}

/**
 * @param {Plot} plot
 * @param {number} share Of the window.
 */
function pan(plot, share) {
  const [start, end] = plot.window;
  plot.zoomTo([start + share * (end - start), end + share * (end - start)]);
}

/** @param {Plot} plot */
function followMouse(plot) {
  const { element } = plot;
  /** @type {number | null} */
  let pressedAt = null;
  /** @type {(x: number) => Range | null} */
  const dragged = (x) =>
    pressedAt === null || Math.abs(x - pressedAt) < LEAST_DRAG
      ? null
      : [plot.timeAt(Math.min(pressedAt, x)), plot.timeAt(Math.max(pressedAt, x))];

  element.onpointerdown = ({ target, button, pointerId, x }) => {
    if (button || !(target instanceof HTMLCanvasElement)) return;
    pressedAt = x;
    element.setPointerCapture(pointerId);
  };
  element.onpointermove = ({ x }) => {
    plot.moveCursor(plot.timeAt(x));
    plot.select(dragged(x));
  };
  element.onpointerup = ({ x }) => {
    const times = dragged(x);
    if (times && times[1] > times[0]) plot.zoomTo(times);
  };
  element.onlostpointercapture = () => {
    pressedAt = null;
    plot.select(null);
  };
  element.onpointerleave = element.onblur = () => plot.moveCursor(null);
  element.ondblclick = () => plot.zoomTo(null);
  element.onwheel = (event) => {
    if (!(event.target instanceof HTMLCanvasElement)) return;
    event.preventDefault();
    if (Math.abs(event.deltaX) > Math.abs(event.deltaY)) pan(plot, event.deltaX / element.clientWidth);
    else if (event.shiftKey) pan(plot, event.deltaY / element.clientWidth);
    else zoomAtCursor(plot, 2 ** (event.deltaY / WHEEL_TO_HALVE));
  };
}

/** @param {Plot} plot */
function followKeys(plot) {
  const where = { group: "Curves", within: plot.element };
  /** @param {KeyboardEvent} event */
  const way = ({ key }) => (key === "ArrowLeft" ? -1 : 1);
  shortcut({ ...where, keys: ["Drag", "Wheel"], label: "Zoom in on some times" });
  shortcut({
    ...where,
    keys: ["+", "=", "-"],
    label: "Zoom in or out",
    run: ({ key }) => zoomAtCursor(plot, key === "-" ? 2 : 0.5),
  });
  shortcut({ ...where, keys: ["0", "Double-click"], label: "Undo the zoom", run: () => plot.zoomTo(null) });
  shortcut({
    ...where,
    keys: ["ArrowLeft", "ArrowRight"],
    label: "Read the values at a time",
    run: (event) => {
      const [start, end] = plot.window;
      plot.moveCursor((plot.cursor ?? start) + (way(event) * (end - start)) / KEY_STEPS.cursor);
    },
  });
  shortcut({
    ...where,
    keys: ["Shift+ArrowLeft", "Shift+ArrowRight"],
    label: "Earlier or later times",
    run: (event) => pan(plot, way(event) / KEY_STEPS.pan),
  });
}
