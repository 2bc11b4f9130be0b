// Finding the wires that a block would be put into, if it were dropped at a point.

import { layers } from "./frame.js";
import { distance, least, nearestOn, plus, segmentsOf, snapped } from "./geometry.js";
import { positionsOf } from "./hints.js";
import { line } from "./painting.js";
import { isMain } from "./selection.js";
import { partWith, shown } from "./shown.js";
import { sourceOf } from "./wiring.js";

/** @import {Part, Point, Positions, Socket, Wire} from "./scene.js" */

/**
 * @typedef {object} Cut
 * @property {Point} at On the grid.
 * @property {number} axis That of the wire there: 0 for x, 1 for y.
 * @property {Wire[]} wires Before a branch there are several.
 * @property {{op: "insert", signal: string | null, sockets: Socket[]}} edit It still lacks the block.
 */

const GAP = 5; // steps of the grid on either side of a block, for an arrow and a name

/**
 * Whether a block could be put into a wire: it has an input and an output, and neither is in use.
 * @param {Part} part
 */
export function isSpare(part) {
  const isWired = [...part.inputs, ...part.outputs].some(({ wired }) => wired);
  return isMain(part) && !isWired && part.outputs.length > 0 && !!part.socket;
}

/**
 * The port whose whole sum a wire carries, from the circle before it.
 * @param {Wire} wire
 */
function summedSocket({ from, to, term, plot }) {
  return (!term && plot && partWith(to)?.kind !== "circle" && partWith(from)?.socket) || null;
}

/**
 * @param {Point} near
 * @param {Part} [own] The block, if it is drawn already.
 * @returns {Cut | undefined}
 */
export function cutAt(near, own) {
  const { pitch } = shown.scene;
  /** @type {(wire: Wire, point: Point) => number} */
  const gap = ({ points }, point) => distance(nearestOn(points, point), point);
  const others = shown.scene.wires.filter(({ from }) => from !== own?.id);
  const nearest = least(others, (wire) => gap(wire, near), pitch + 1);
  if (!nearest) return undefined;
  const at = snapped(nearestOn(nearest.points, near), pitch);
  const signal = sourceOf(nearest)?.signal ?? null;
  const wires = others.filter(
    (wire) => wire === nearest || (signal && !gap(wire, at) && sourceOf(wire)?.signal === signal),
  );
  const ends = wires.flatMap((wire) => (signal ? wire.term : summedSocket(wire)) ?? []);
  const sockets = ends.map(({ block, port, item }) => ({ block, port, item }));
  const isOpen = sockets.length || partWith(nearest.to)?.kind === "end";
  const isLevel = segmentsOf(nearest.points).some(([a, b]) => a[1] === at[1] && b[1] === at[1]);
  return isOpen ? { at, axis: isLevel ? 0 : 1, wires, edit: { op: "insert", signal, sockets } } : undefined;
}

/**
 * The block slides along the wire, clear of its neighbours. If need be, all that is beyond it gives way.
 * From a part that the wire only passes, as feedback does, it steps aside.
 * @param {Cut} cut
 * @param {Point} size The block's.
 * @param {Part[]} [own] Its parts, if it is drawn already.
 * @returns {{at: Point, moved: Positions}}
 */
export function roomAt({ at, axis }, size, own = []) {
  const { parts, pitch } = shown.scene;
  const others = parts.filter(({ id }) => !own.some((part) => part.id === id));
  /** @type {(part: Part, along: number) => number} How far apart their centres are when they touch. */
  const reach = (part, along) => Math.ceil((part.size[along] + size[along]) / 2 / pitch) * pitch;
  const isBeyond = (/** @type {Part} */ part) => part.at[axis] > at[axis];
  const aside = (/** @type {Part} */ part) => at[1 - axis] - part.at[1 - axis];
  const inLine = others.filter((part) => Math.abs(aside(part)) <= part.size[1 - axis] / 2 + pitch);
  /** @type {(part: Part) => number} The nearest place to it that leaves a gap. */
  const limit = (part) => part.at[axis] + (isBeyond(part) ? -1 : 1) * (reach(part, axis) + GAP * pitch);
  const low = Math.max(...inLine.filter((part) => !isBeyond(part)).map(limit));
  const high = Math.min(...inLine.filter(isBeyond).map(limit));
  /** @type {(point: Point, value: number) => Point} */
  const placed = ([x, y], value) => (axis ? [x, value] : [value, y]);
  const pushed = low > high ? others.filter(isBeyond) : [];
  const along = Math.max(low, Math.min(at[axis], high));
  const steps = others
    .filter((part) => !inLine.includes(part) && Math.abs(part.at[axis] - along) <= reach(part, axis))
    .map(
      (part) =>
        Math.sign(aside(part)) * Math.max(reach(part, 1 - axis) + 2 * pitch - Math.abs(aside(part)), 0),
    );
  const step = least(steps, (pixels) => -Math.abs(pixels)) ?? 0;
  return {
    at: placed(plus(at, [step, step]), along),
    moved: positionsOf(pushed.map((part) => ({ ...part, at: placed(part.at, part.at[axis] + low - high) }))),
  };
}

/** @param {Cut} [cut] */
export function showCut(cut) {
  layers.sketch.replaceChildren(...(cut?.wires ?? []).map(({ points }) => line(points, "lit")));
}
