// A scene with some parts moved, as it is shown until the server has routed its wires afresh.

import { distance, minus, nearestOn, plus } from "./geometry.js";

/** @import {Point, Positions, Scene, Wire} from "./scene.js" */

/** @type {Point} */
const STILL = [0, 0];

/**
 * What is not affected stays the same object, so that it need not be painted again.
 * @param {Scene} scene
 * @param {Positions} positions
 * @returns {Scene}
 */
export function withPartsAt(scene, positions) {
  const moved = scene.parts.filter(
    ({ id, at }) => Object.hasOwn(positions, id) && distance(positions[id], at),
  );
  if (!moved.length) return scene;
  const shifts = new Map(moved.map(({ id, at }) => [id, minus(positions[id], at)]));
  /** @type {(wire: Wire) => Point[]} */
  const shiftsOf = ({ from, to }) => [shifts.get(from) ?? STILL, shifts.get(to) ?? STILL];
  const affected = new Set(scene.wires.filter(({ from, to }) => shifts.has(from) || shifts.has(to)));

  /** A mark goes along with wires that move as a whole, and is left out on those that are stretched. */
  const carried = (/** @type {Point} */ at) => {
    const under = [...affected].filter(({ points }) => distance(nearestOn(points, at), at) < 1);
    const [first = STILL, ...others] = under.flatMap(shiftsOf);
    return others.some((other) => distance(other, first)) ? [] : [plus(at, first)];
  };
  return {
    ...scene,
    parts: scene.parts.map((part) => {
      const shift = shifts.get(part.id);
      if (!shift) return part;
      const inputs = part.inputs.map((pin) => shifted(pin, shift));
      return { ...shifted(part, shift), inputs, outputs: part.outputs.map((pin) => shifted(pin, shift)) };
    }),
    wires: scene.wires.map((wire) => {
      if (!affected.has(wire)) return wire;
      const [start, end] = shiftsOf(wire);
      return {
        ...wire,
        points: stretched(wire.points, start, end),
        sign: wire.sign && shifted(wire.sign, end),
      };
    }),
    labels: scene.labels.map((label) => shifted(label, shifts.get(label.part))),
    dots: scene.dots.flatMap((dot) => carried(dot.at).map((at) => ({ ...dot, at }))),
    slashes: scene.slashes.flatMap(carried),
  };
}

/**
 * @template {{at: Point}} Item
 * @param {Item} item
 * @param {Point} [shift]
 */
function shifted(item, shift) {
  return shift ? { ...item, at: plus(item.at, shift) } : item;
}

/**
 * A wire whose ends have moved. Each end takes its next corner along, which keeps the right angles.
 * @param {Point[]} points
 * @param {Point} startShift
 * @param {Point} endShift
 */
function stretched(points, startShift, endShift) {
  if (!distance(startShift, endShift)) return points.map((point) => plus(point, startShift));
  const last = points.length - 1;
  const across = [points[0][1] === points[1][1], points[last][1] === points[last - 1][1]].map(Number);
  const [start, end] = [plus(points[0], startShift), plus(points[last], endShift)];
  const middle = plus(start, minus(end, start), 0.5);
  const corners = (last > 1 ? points.slice(1, last) : [middle, middle]).map((point) => plus(point, STILL));
  corners[0][across[0]] = start[across[0]];
  corners[corners.length - 1][across[1]] = end[across[1]];
  return [start, ...corners, end];
}
