// Finding the wires that a block would be put into, if it were dropped at a point.

import { layers } from "./frame.js";
import { distance, least, nearestOn, snapped } from "./geometry.js";
import { line } from "./painting.js";
import { isMain } from "./selection.js";
import { partWith, shown } from "./shown.js";
import { sourceOf } from "./wiring.js";

/** @import {Part, Point, Socket, Wire} from "./scene.js" */

/**
 * @typedef {object} Cut
 * @property {Point} at On the grid.
 * @property {Wire[]} wires Before a branch there are several.
 * @property {{op: "insert", signal: string | null, sockets: Socket[]}} edit It still lacks the block.
 */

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
  return isOpen ? { at, wires, edit: { op: "insert", signal, sockets } } : undefined;
}

/** @param {Cut} [cut] */
export function showCut(cut) {
  layers.sketch.replaceChildren(...(cut?.wires ?? []).map(({ points }) => line(points, "lit")));
}
