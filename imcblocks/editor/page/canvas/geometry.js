// Points and boxes in the plane of the scene.

/** @import {Part, Point} from "./scene.js" */
/** @typedef {{left: number, top: number, right: number, bottom: number}} Box */

/** @type {(a: Point, b: Point, times?: number) => Point} */
export const plus = (a, b, times = 1) => [a[0] + times * b[0], a[1] + times * b[1]];

/** @type {(a: Point, b: Point) => Point} */
export const minus = (a, b) => plus(a, b, -1);

/** @type {(a: Point, b: Point) => number} */
export const distance = (a, b) => Math.hypot(...minus(a, b));

/** @type {(point: Point, pitch: number) => Point} */
export const snapped = ([x, y], pitch) => [Math.round(x / pitch) * pitch, Math.round(y / pitch) * pitch];

/** @type {(box: Box) => Point} */
export const centreOf = ({ left, top, right, bottom }) => [(left + right) / 2, (top + bottom) / 2];

/** @type {(part: Pick<Part, "at" | "size">) => Point[]} */
export const cornersOf = ({ at, size }) => [plus(at, size, -0.5), plus(at, size, 0.5)];

/** @type {(a: Box, b: Box) => boolean} */
export const overlap = (a, b) =>
  a.left <= b.right && b.left <= a.right && a.top <= b.bottom && b.top <= a.bottom;

/** @type {(outer: Box, inner: Box) => boolean} */
export const encloses = (outer, inner) =>
  outer.left <= inner.left &&
  inner.right <= outer.right &&
  outer.top <= inner.top &&
  inner.bottom <= outer.bottom;

/**
 * @param {Point[]} points
 * @returns {Box}
 */
export function boxAround(points, margin = 0) {
  const [xs, ys] = [points.map(([x]) => x), points.map(([, y]) => y)];
  return {
    left: Math.min(...xs) - margin,
    top: Math.min(...ys) - margin,
    right: Math.max(...xs) + margin,
    bottom: Math.max(...ys) + margin,
  };
}

/**
 * The straight pieces of a wire.
 * @param {Point[]} points
 */
export function segmentsOf(points) {
  return points.slice(1).map((end, k) => [points[k], end]);
}

/**
 * The point of a wire that is nearest to another. Each of its pieces is level or upright.
 * @param {Point[]} points
 * @param {Point} point
 */
export function nearestOn(points, point) {
  const candidates = segmentsOf(points).map((segment) => {
    const { left, top, right, bottom } = boxAround(segment);
    return /** @type {Point} */ ([clamp(point[0], left, right), clamp(point[1], top, bottom)]);
  });
  return least(candidates, (candidate) => distance(candidate, point)) ?? points[0];
}

/**
 * The middle of a wire's longest piece.
 * @param {Point[]} points
 */
export function middleOf(points) {
  return centreOf(boxAround(least(segmentsOf(points), ([a, b]) => -distance(a, b)) ?? points));
}

/**
 * The two corners that join two points at right angles.
 * @param {Point} start
 * @param {Point} end
 * @param {number} axis The one along which the way begins and ends: 0 for x, 1 for y.
 * @param {number} share How far along it the corners are.
 */
export function jog(start, end, axis, share = 0.5) {
  const turn = start[axis] + share * (end[axis] - start[axis]);
  return [start, end].map((point) => /** @type {Point} */ (point.with(axis, turn)));
}

/** @type {(value: number, low: number, high: number) => number} */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * The item that costs least, if any costs less than the limit.
 * @template Item
 * @param {Item[]} items
 * @param {(item: Item) => number} cost
 */
export function least(items, cost, limit = Infinity) {
  let best;
  for (const item of items) {
    const own = cost(item);
    if (own < limit) [best, limit] = [item, own];
  }
  return best;
}
