// Where a block comes to rest: in line with its neighbours, and not on top of them.

import {
  boxAround,
  cornersOf,
  encloses,
  least,
  minus,
  overlap,
  plus,
  segmentsOf,
  snapped,
} from "./geometry.js";
import { inView } from "./view.js";

/** @import {Part, Point, Scene} from "./scene.js" */

export const CLEARANCE = 48; // pixels around a block, for the wires
const SEARCHED = 24; // how many places are tried to each side
const SEARCH_STEP = 3; // in steps of the grid
const UPRIGHT_COST = 2; // a place in the same row is better than one above or below

/**
 * The free place that is nearest to a wish, in view if there is one.
 * @param {Scene} scene
 * @param {Point} wish
 * @param {Point} size
 */
export function freePlace({ parts, wires, pitch }, wish, size, clearance = CLEARANCE) {
  const lines = wires.flatMap(({ points }) => segmentsOf(points)).map((ends) => boxAround(ends, -pitch));
  const taken = [...parts.map((part) => boxAround(cornersOf(part))), ...lines];
  const seen = inView();
  const steps = Array.from({ length: 2 * SEARCHED + 1 }, (_, k) => (SEARCHED - k) * SEARCH_STEP * pitch);
  const places = steps.flatMap((dx) => steps.map((dy) => snapped(plus(wish, [dx, dy]), pitch)));
  /** @param {Point} at */
  const cost = (at) => {
    const [[dx, dy], corners] = [minus(at, wish), cornersOf({ at, size })];
    const room = boxAround(corners, clearance);
    if (taken.some((box) => overlap(box, room))) return Infinity;
    return (
      Math.hypot(dx, UPRIGHT_COST * dy) + (encloses(seen, boxAround(corners)) ? 0 : seen.right - seen.left)
    );
  };
  const below = Math.max(...taken.map(({ bottom }) => bottom)) + CLEARANCE + size[1] / 2;
  return least(places, cost) ?? snapped([wish[0], below], pitch);
}

/** @type {typeof freePlace} For a block that cannot stay where it was dropped, but should be seen nearby. */
export const stepAside = (scene, wish, size) => freePlace(scene, wish, size, CLEARANCE / 2);

/**
 * The wish itself, unless a block there would cover another.
 * @param {Scene} scene
 * @param {Point} wish
 * @param {Point} size
 */
export function uncovering(scene, wish, size) {
  const body = boxAround(cornersOf({ at: wish, size }), -1);
  const covers = scene.parts.some((part) => part.kind !== "end" && overlap(body, boxAround(cornersOf(part))));
  return covers ? stepAside(scene, wish, size) : wish;
}

/**
 * The nearest point of the grid, or of a row or a column that is in use, so that wires run straight.
 * @param {Scene} scene
 * @param {Point} wish
 * @param {number} pull From how many steps of the grid a row or a column draws it.
 * @returns {Point}
 */
export function inLine({ parts, pitch }, wish, pull) {
  const rows = parts.flatMap((part) => {
    const level = [...part.inputs, ...part.outputs].filter(({ out }) => out[0]);
    return [part, ...level].map(({ at }) => at[1]);
  });
  const lines = [parts.map(({ at }) => at[0]), rows];
  const [x, y] = snapped(wish, pitch).map(
    (onGrid, axis) => least(lines[axis], (line) => Math.abs(line - wish[axis]), pull * pitch) ?? onGrid,
  );
  return [x, y];
}

/**
 * A scene without some parts and their wires.
 * @param {Scene} scene
 * @param {Part[]} gone
 * @returns {Scene}
 */
export function without(scene, gone) {
  const ids = new Set(gone.map(({ id }) => id));
  return {
    ...scene,
    parts: scene.parts.filter(({ id }) => !ids.has(id)),
    wires: scene.wires.filter(({ from, to }) => !ids.has(from) && !ids.has(to)),
  };
}
