// Moving parts, with the pointer or by steps of the grid.

import { ask, Refusal } from "../core/server.js";
import { store } from "../core/store.js";
import { change, commitMove, insistOnEditable } from "./changing.js";
import { boxAround, cornersOf, distance, minus, plus, snapped } from "./geometry.js";
import { positionsOf } from "./hints.js";
import { cutAt, isSpare, roomAt, showCut } from "./inserting.js";
import { inLine, uncovering, without } from "./landing.js";
import { partsToMove, selectedPart } from "./selection.js";
import { caughtUp, dropMove, presentPlace, showMove, shown } from "./shown.js";
import { fit, reveal } from "./view.js";

/** @import {Drag} from "./dragging.js" */
/** @import {Part, Point} from "./scene.js" */
/** @import {Move} from "./shown.js" */

const PULL = 1.5; // steps of the grid from which a block is drawn into line
const LONGEST_TIDYING = 60000; // milliseconds, during which every other action waits

/** @type {(parts: Part[], shift: Point) => Move["positions"]} */
const shiftedBy = (parts, shift) => positionsOf(parts.map((part) => ({ ...part, at: plus(part.at, shift) })));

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
  const rest = without(shown.scene, parts);
  /** @param {Point} at */
  const shiftTo = (at) =>
    only
      ? minus(inLine(rest, plus(only.at, minus(at, start)), PULL), only.at)
      : snapped(minus(at, start), rest.pitch);
  const cutFor = (/** @type {Point} */ at) => spare && cutAt(plus(spare.at, shiftTo(at)), spare);
  return {
    name: "moving",
    cancel: () => dropMove(move),
    move(at) {
      move.positions = shiftedBy(parts, shiftTo(at));
      showMove(move);
      showCut(cutFor(at));
    },
    drop(at) {
      if (!distance(shiftTo(at), [0, 0])) return dropMove(move);
      const cut = spare && cutFor(at);
      if (cut) {
        const room = roomAt(cut, spare.size, parts);
        move.positions = { ...room.moved, ...shiftedBy(parts, minus(room.at, spare.at)) };
      } else if (only && only.kind !== "end") {
        const place = uncovering(rest, plus(only.at, shiftTo(at)), only.size);
        move.positions = shiftedBy(parts, minus(place, only.at));
      }
      return commitMove(move, () => (cut ? [{ ...cut.edit, name: spare.id }] : []));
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
    const positions = await ask("tidy", { level }, AbortSignal.timeout(LONGEST_TIDYING));
    if (!positions) throw new Refusal("Tidying took too long. Group some blocks into subsystems.");
    return [{ op: "move", positions }];
  });
  await caughtUp();
  if (place === presentPlace()) fit();
}
