// Adding a block, at a point or where there is room.

import { onRequest, request } from "../core/store.js";
import { change, pinning } from "./changing.js";
import { focusSheet, sheet } from "./frame.js";
import { boxAround, centreOf, cornersOf, encloses, least, plus } from "./geometry.js";
import { cutAt, roomAt, showCut } from "./inserting.js";
import { CLEARANCE, freePlace, inLine, stepAside, uncovering } from "./landing.js";
import { partsToMove, selecting } from "./selection.js";
import { caughtUp } from "./shown.js";
import { inView, reveal, toScene, toWindow } from "./view.js";

/** @import {Point, Scene} from "./scene.js" */

/** @type {Point} In pixels: that of a usual block, since its own is not known until it is drawn. */
const USUAL_SIZE = [120, 72];
/** @type {Point} */
const CIRCLE_SIZE = [24, 24];
const PULL = 2.5; // steps of the grid from which a dropped block is drawn into line

/** @type {Point | undefined} Where the sheet was double-clicked, until a block is added or it is pressed again. */
let aim;

sheet.addEventListener("pointerdown", () => {
  aim = undefined;
});

/** @param {Point} at Where the block that is then chosen goes. */
export function findBlockFor(at) {
  aim = at;
  request("find-block", {});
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

onRequest("add-block", async ({ type, at, isRound, isSource }) => {
  const point = at ?? (aim && onSheet(toWindow(aim)) && toWindow(aim));
  aim = undefined;
  if (!point) {
    await change((scene) => [pinning(scene), { op: "add", type, at: placeForBlock(scene) }], selecting);
    return revealSelection();
  }
  const dropped = onSheet(point);
  if (!dropped) return;
  const [cut, size] = [cutAt(dropped), isRound ? CIRCLE_SIZE : USUAL_SIZE];
  focusSheet();
  if (cut && !isSource) {
    const { at, moved } = roomAt(cut, size);
    await change((scene) => [pinning(scene, moved), { ...cut.edit, type, at }], selecting);
  } else {
    const place = (/** @type {Scene} */ scene) =>
      (cut ? stepAside : uncovering)(scene, inLine(scene, dropped, PULL), size);
    await change((scene) => [pinning(scene), { op: "add", type, at: place(scene) }], selecting);
  }
});
