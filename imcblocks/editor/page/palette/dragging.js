// Dragging a block type out of the palette.

import { html } from "../core/dom.js";
import { request } from "../core/store.js";

/** @import {Item} from "./palette.d.ts" */

const SLACK = 4; // pixels that the pointer may move within a click

/**
 * A click on the element adds a block where there is room, and a drag adds it where it is dropped.
 * @param {HTMLElement} element
 * @param {Item} item
 */
export function offer(element, { type, is_round: isRound, is_source: isSource }) {
  let wasDragged = false;
  element.onclick = () => {
    if (!wasDragged) request("add-block", { type });
    wasDragged = false;
  };
  element.onpointerdown = (down) => {
    if (down.button !== 0) return;
    const copies = [...element.childNodes].map((child) => child.cloneNode(true));
    const ghost = html("div", { class: "palette-ghost", "aria-hidden": true }, ...copies);
    const dragging = new AbortController();
    const { signal } = dragging;
    const end = () => {
      dragging.abort();
      ghost.remove();
      request("carry-block", {});
    };
    /** @param {PointerEvent} move */
    const follow = ({ x, y }) => {
      wasDragged ||= Math.hypot(x - down.x, y - down.y) > SLACK;
      if (wasDragged && !ghost.isConnected) document.body.append(ghost);
      Object.assign(ghost.style, { left: `${x}px`, top: `${y}px` });
      if (!isSource) request("carry-block", { at: { x, y } });
    };
    /** @param {PointerEvent} up */
    const drop = ({ x, y }) => {
      end();
      if (wasDragged) request("add-block", { type, at: { x, y }, isRound, isSource });
    };
    wasDragged = false;
    element.setPointerCapture(down.pointerId);
    addEventListener("pointermove", follow, { signal });
    addEventListener("pointerup", drop, { signal });
    addEventListener("pointercancel", end, { signal });
    addEventListener("keydown", ({ key }) => key === "Escape" && end(), { signal });
  };
}
