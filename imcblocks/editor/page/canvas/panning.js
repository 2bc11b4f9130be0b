// Panning and zooming: the wheel, the touchpad, the keys and the buttons of the toolbar.

import { byId, html, isTyping } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { sheet } from "./frame.js";
import { clamp } from "./geometry.js";
import { tidy } from "./moving.js";
import { isEditable, onShown, shown } from "./shown.js";
import { fit, onView, panBy, toScene, zoom, zoomBy } from "./view.js";

/** @import {Drag} from "./dragging.js" */

const ZOOM_STEP = 1.2; // for a key, a button or a notch of the wheel
const PINCH = 100; // pixels of a pinch that zoom by e
const NOTCH = 120; // what a wheel's notch counts in `wheelDeltaY`
const SCROLL_PAUSE = 250; // milliseconds after which a scroll is a new one

/**
 * @param {{x: number, y: number}} last
 * @returns {Drag}
 */
export function dragView(last) {
  return {
    name: "panning",
    move(_, event) {
      panBy([event.x - last.x, event.y - last.y]);
      last = event;
    },
  };
}

/** Whether the space bar is held, which makes any drag a pan. */
export const isGrabbing = () => sheet.classList.contains("grabbing");

addEventListener("keydown", (event) => {
  if (event.key !== " " || isTyping(event.target)) return;
  // A button that has the focus keeps the key, and loses it when the sheet is pressed.
  if ([sheet, document.body].some((own) => own === event.target)) event.preventDefault();
  sheet.classList.add("grabbing");
});
addEventListener("keyup", ({ key }) => key === " " && sheet.classList.remove("grabbing"));
addEventListener("blur", () => sheet.classList.remove("grabbing"));

let scroll = { isWheel: true, time: -Infinity };

/**
 * No browser says whether it is a wheel or two fingers. A wheel goes by whole notches, and never sideways.
 * @param {WheelEvent & {wheelDeltaY?: number}} event
 */
function isWheel({ deltaMode, deltaX, deltaY, wheelDeltaY = 0, timeStamp }) {
  const isNotched =
    deltaMode > 0 || (!deltaX && (wheelDeltaY % NOTCH === 0 || Math.abs(deltaY) >= PINCH / 2));
  scroll = { isWheel: timeStamp - scroll.time < SCROLL_PAUSE ? scroll.isWheel : isNotched, time: timeStamp };
  return scroll.isWheel;
}

/** @param {WheelEvent} event A pinch comes as a scroll with Ctrl. */
function onWheel(event) {
  const { deltaX, deltaY } = event;
  event.preventDefault();
  if (event.ctrlKey || event.metaKey) {
    zoomBy(clamp(Math.exp(-deltaY / PINCH), 1 / ZOOM_STEP, ZOOM_STEP), toScene(event));
  } else if (isWheel(event) && !event.shiftKey) {
    zoomBy(ZOOM_STEP ** -Math.sign(deltaY), toScene(event));
  } else {
    panBy(event.shiftKey && !deltaX ? [-deltaY, 0] : [-deltaX, -deltaY]);
  }
}

sheet.addEventListener("wheel", onWheel, { passive: false });

const [zoomIn, zoomOut] = [() => zoomBy(ZOOM_STEP), () => zoomBy(1 / ZOOM_STEP)];
shortcut({ group: "Drawing: keys", keys: ["+", "="], label: "Zoom in", within: sheet, run: zoomIn });
shortcut({ group: "Drawing: keys", keys: ["-"], label: "Zoom out", within: sheet, run: zoomOut });

/** @type {(text: string, title: string, run: () => unknown, name?: string) => HTMLButtonElement} */
const tool = (text, title, onclick, name) =>
  html("button", { class: "quiet", title, onclick, "aria-label": name }, text);

const tidier = tool("Tidy", "Lay out this level afresh (T)", tidy);
const percentage = tool("100%", "Zoom to 100%", () => zoomBy(1 / zoom()), "Zoom to 100%");
percentage.classList.add("percentage");
byId("canvas-tools").append(
  tidier,
  tool("Fit", "Show the whole diagram (F)", fit),
  tool("−", "Zoom out (−)", zoomOut, "Zoom out"),
  percentage,
  tool("+", "Zoom in (+)", zoomIn, "Zoom in"),
);

onView(() => {
  percentage.textContent = `${Math.round(100 * zoom())}%`;
});
onShown(() => {
  tidier.disabled = !isEditable() || !shown.scene.parts.length;
});
