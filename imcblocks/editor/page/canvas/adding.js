// Adding a block, at a point or where there is room.

import { onRequest } from "../core/store.js";
import { change, pinning } from "./changing.js";
import { focusSheet } from "./frame.js";
import {
  boxAround,
  centreOf,
  cornersOf,
  encloses,
  least,
  minus,
  overlap,
  plus,
  segmentsOf,
  snapped,
} from "./geometry.js";
import { cutAt, roomAt, showCut } from "./inserting.js";
import { partsToMove, selecting } from "./selection.js";
import { caughtUp, shown } from "./shown.js";
import { inView, reveal, toScene } from "./view.js";

/** @import {Point, Scene} from "./scene.js" */

/** @type {Point} In pixels: that of a usual block, since its own is not known until it is drawn. */
const USUAL_SIZE = [120, 72];
const CLEARANCE = 48; // pixels around it, for the wires
const SEARCHED = 24; // how many places are tried to each side
const SEARCH_STEP = 3; // in steps of the grid
const UPRIGHT_COST = 2; // a place in the same row is better than one above or below

/**
 * The free place that is nearest to a wish, in view if there is one.
 * @param {Scene} scene
 * @param {Point} wish
 * @param {Point} size
 */
export function freePlace({ parts, wires, pitch }, wish, size) {
  const lines = wires.flatMap(({ points }) => segmentsOf(points)).map((ends) => boxAround(ends, -pitch));
  const taken = [...parts.map((part) => boxAround(cornersOf(part))), ...lines];
  const seen = inView();
  const steps = Array.from({ length: 2 * SEARCHED + 1 }, (_, k) => (SEARCHED - k) * SEARCH_STEP * pitch);
  const places = steps.flatMap((dx) => steps.map((dy) => snapped(plus(wish, [dx, dy]), pitch)));
  /** @param {Point} at */
  const cost = (at) => {
    const [[dx, dy], corners] = [minus(at, wish), cornersOf({ at, size })];
    const room = boxAround(corners, CLEARANCE);
    if (taken.some((box) => overlap(box, room))) return Infinity;
    return (
      Math.hypot(dx, UPRIGHT_COST * dy) + (encloses(seen, boxAround(corners)) ? 0 : seen.right - seen.left)
    );
  };
  const below = Math.max(...taken.map(({ bottom }) => bottom)) + CLEARANCE + size[1] / 2;
  return least(places, cost) ?? snapped([wish[0], below], pitch);
}

/**
 * After the selected block, so that a chain grows from left to right; or else towards the left of the view.
 * @param {Scene} scene
 */
function placeForBlock(scene) {
  const [last, seen] = [least(partsToMove(), ({ at }) => -at[0]), inView()];
  /** @type {Point} */
  const first = [seen.left + USUAL_SIZE[0], centreOf(seen)[1] - USUAL_SIZE[1]];
  const wish = last ? plus(last.at, [(last.size[0] + USUAL_SIZE[0]) / 2 + CLEARANCE + 1, 0]) : first;
  return freePlace(scene, wish, USUAL_SIZE);
}

/** Bring what has just been added into view, once it is drawn. */
export async function revealSelection() {
  await caughtUp();
  if (partsToMove().length) reveal(boxAround(partsToMove().flatMap(cornersOf)));
}

/** @param {{x: number, y: number}} [point] Of the window. */
function onSheet(point) {
  return point && encloses(inView(), boxAround([toScene(point)])) ? toScene(point) : undefined;
}

onRequest("carry-block", ({ at }) => {
  const over = onSheet(at);
  showCut(over && cutAt(over));
});

onRequest("add-block", async ({ type, at: point }) => {
  if (!point) {
    await change((scene) => [pinning(scene), { op: "add", type, at: placeForBlock(scene) }], selecting);
    return revealSelection();
  }
  const dropped = onSheet(point);
  if (!dropped) return;
  const cut = cutAt(dropped);
  const { at, moved } = cut
    ? roomAt(cut, USUAL_SIZE)
    : { at: snapped(dropped, shown.scene.pitch), moved: {} };
  focusSheet();
  await change((scene) => [pinning(scene, moved), { op: "add", ...cut?.edit, type, at }], selecting);
});
