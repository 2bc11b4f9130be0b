// Moving parts, with the pointer or by steps of the grid.

import { ask } from "../core/server.js";
import { store } from "../core/store.js";
import { change, commitMove, insistOnEditable } from "./changing.js";
import { layers } from "./frame.js";
import { boxAround, cornersOf, distance, minus, plus, snapped } from "./geometry.js";
import { positionsOf } from "./hints.js";
import { line } from "./painting.js";
import { partsToMove, selectedPart } from "./selection.js";
import { caughtUp, dropMove, presentPlace, showMove, shown } from "./shown.js";
import { fit, reveal } from "./view.js";
import { wireNear } from "./wiring.js";

/** @import {Drag} from "./dragging.js" */
/** @import {Part, Point} from "./scene.js" */
/** @import {Move} from "./shown.js" */

/** @type {(parts: Part[], shift: Point) => Move["positions"]} */
const shiftedBy = (parts, shift) => positionsOf(parts.map((part) => ({ ...part, at: plus(part.at, shift) })));

/**
 * Whether a block could be put into a wire: it has an input and an output, and neither is in use.
 * @param {Part} part
 */
function isSpare({ id, block, inputs, outputs, socket }) {
  const isWired = shown.scene.wires.some(({ term, from }) => term && (term.block === block || from === id));
  return id === block && !isWired && outputs.length > 0 && (!!socket || inputs.some((pin) => pin.required));
}

/**
 * The wire that a block at this point would be put into.
 * @param {Point} at
 */
export function wireUnder(at) {
  const wires = shown.scene.wires.filter(({ term }) => term?.signal);
  return wireNear(at, wires, 1.01 * shown.scene.pitch);
}

/**
 * Drag the selected parts.
 * @param {Point} start
 * @returns {Drag}
 */
export function dragParts(start) {
  insistOnEditable();
  const [parts, only] = [partsToMove(), selectedPart()];
  const spare = only && isSpare(only) ? only : undefined;
  /** @type {Move} */
  const move = { positions: {}, revision: Infinity };
  const shiftTo = (/** @type {Point} */ at) => snapped(minus(at, start), shown.scene.pitch);
  const wireAt = (/** @type {Point} */ at) => spare && wireUnder(plus(spare.at, shiftTo(at)));
  return {
    name: "moving",
    cancel: () => dropMove(move),
    move(at) {
      move.positions = shiftedBy(parts, shiftTo(at));
      showMove(move);
      const wire = wireAt(at);
      layers.sketch.replaceChildren(...(wire ? [line(wire.points, "lit")] : []));
    },
    drop(at) {
      if (!distance(shiftTo(at), [0, 0])) return dropMove(move);
      const term = wireAt(at)?.term;
      return commitMove(move, () => (term ? [{ op: "insert", name: spare?.id, ...term }] : []));
    },
  };
}

/** @type {Move | null} A nudge that has not been sent yet, which the next can join while a key repeats. */
let unsent = null;

/** @param {Point} way */
export async function nudge(way) {
  insistOnEditable();
  const parts = partsToMove();
  const shift = plus([0, 0], way, shown.scene.pitch);
  if (!parts.length) return;
  reveal(boxAround(parts.flatMap(cornersOf).map((corner) => plus(corner, shift))));
  if (unsent) {
    unsent.positions = { ...unsent.positions, ...shiftedBy(parts, shift) };
    return showMove(unsent);
  }
  unsent = { positions: shiftedBy(parts, shift), revision: Infinity };
  await commitMove(unsent, () => {
    unsent = null;
    return [];
  });
}

export async function tidy() {
  const [{ level }, place] = [store, presentPlace()];
  await change(async () => {
    const positions = await ask("tidy", { level });
    return positions ? [{ op: "move", positions }] : [];
  });
  await caughtUp();
  if (place === presentPlace()) fit();
}
