// Following the pointer from a press to its release. It is a click unless it has moved a little.

import { layers, sheet } from "./frame.js";
import { clamp } from "./geometry.js";
import { panBy, toScene } from "./view.js";

/** @import {Point} from "./scene.js" */

/**
 * @typedef {object} Drag
 * @property {string} name For the style sheet.
 * @property {(at: Point, event: PointerEvent) => unknown} move
 * @property {(at: Point, event: PointerEvent) => unknown} [drop]
 * @property {() => unknown} [cancel]
 */

const SLACK = 4; // pixels that a click may move
const FASTEST_SCROLL = 14; // pixels a frame, while something is dragged beyond the edge

/** @type {(press: MouseEvent, event: MouseEvent) => boolean} */
export const hasMoved = (press, event) => Math.hypot(event.x - press.x, event.y - press.y) >= SLACK;

/**
 * @param {PointerEvent} press
 * @param {{drag?: () => Drag | undefined, click?: () => unknown}} handlers
 */
export function follow(press, { drag: begin, click }) {
  const listening = new AbortController();
  const { signal } = listening;
  /** @type {Drag | undefined} */
  let drag;
  let last = press;

  const end = () => {
    listening.abort();
    delete sheet.dataset.gesture;
    layers.sketch.replaceChildren();
  };
  const cancel = () => {
    end();
    drag?.cancel?.();
  };
  const scroll = () => {
    if (signal.aborted || drag?.name === "panning") return;
    const { left, top, right, bottom } = sheet.getBoundingClientRect();
    const beyond = [clamp(last.x, left, right) - last.x, clamp(last.y, top, bottom) - last.y];
    const [dx, dy] = beyond.map((pixels) => clamp(pixels / 4, -FASTEST_SCROLL, FASTEST_SCROLL));
    if (dx || dy) {
      panBy([dx, dy]);
      drag?.move(toScene(last), last);
    }
    requestAnimationFrame(scroll);
  };
  /** @param {PointerEvent} event */
  const move = (event) => {
    if (!event.buttons) return cancel(); // the release went elsewhere, as to a menu
    last = event;
    if (!drag && hasMoved(press, event)) {
      try {
        drag = begin?.();
      } finally {
        if (!drag) end();
      }
      if (!drag) return;
      sheet.dataset.gesture = drag.name;
      sheet.setPointerCapture(press.pointerId);
      scroll();
    }
    drag?.move(toScene(event), event);
  };
  /** @param {PointerEvent} event */
  const release = (event) => {
    end();
    return drag ? drag.drop?.(toScene(event), event) : click?.();
  };
  /** @param {KeyboardEvent} event */
  const escapeKey = (event) => {
    if (event.key !== "Escape") return;
    event.preventDefault();
    cancel();
  };
  const handlers = { pointermove: move, pointerup: release, pointercancel: cancel };
  for (const [type, handler] of Object.entries(handlers)) {
    // Being async, it lets a refusal reach the page's handler of them.
    const listener = async (/** @type {any} */ event) =>
      event.pointerId === press.pointerId && handler(event);
    addEventListener(type, listener, { signal });
  }
  addEventListener("keydown", escapeKey, { signal, capture: true });
}
