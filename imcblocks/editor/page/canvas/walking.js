// Going from part to part and from wire to wire with the keyboard, and nudging.

import { shortcut } from "../core/keys.js";
import { onSelection } from "./changing.js";
import { sheet } from "./frame.js";
import { boxAround, cornersOf, least, middleOf, minus } from "./geometry.js";
import { nudge } from "./moving.js";
import { select, selected, selectedParts } from "./selection.js";
import { shown } from "./shown.js";
import { explain } from "./tip.js";
import { reveal } from "./view.js";

/** @import {Part, Point, Wire} from "./scene.js" */

/** @type {Record<string, Point>} */
const WAYS = { ArrowLeft: [-1, 0], ArrowUp: [0, -1], ArrowRight: [1, 0], ArrowDown: [0, 1] };
const SIDEWAYS_COST = 3; // a part that is straight ahead is better than a nearer one to the side

/** @param {Part | Wire} item */
export const placeOf = (item) => ("kind" in item ? item.at : middleOf(item.points));

/** Each part from left to right, after the wires that lead to it. */
function tour() {
  const parts = shown.scene.parts.toSorted((a, b) => a.at[0] - b.at[0] || a.at[1] - b.at[1]);
  return parts.flatMap((part) => [...shown.scene.wires.filter(({ to }) => to === part.id), part]);
}

/** @param {Point} way */
function partAhead([dx, dy]) {
  const from = selected().at(-1);
  const parts = shown.scene.parts.filter(({ kind }) => kind !== "end");
  if (!from) return least(parts, ({ at }) => at[0] + at[1]);
  return least(parts, ({ at }) => {
    const [x, y] = minus(at, placeOf(from));
    const ahead = x * dx + y * dy;
    return ahead > 0 ? ahead + SIDEWAYS_COST * Math.abs(x * dy + y * dx) : Infinity;
  });
}

/**
 * @param {Part | Wire | undefined} item
 * @param {Part[]} [besides] What stays selected.
 */
function goTo(item, besides = []) {
  if (!item) return;
  select([...besides.filter((part) => part !== item), item]);
  reveal(boxAround("kind" in item ? cornersOf(item) : [placeOf(item)]));
  explain("kind" in item ? { part: item } : { wire: item }, placeOf(item));
}

/** @param {KeyboardEvent} event */
function goOn({ shiftKey }) {
  const items = tour();
  const last = selected().at(-1);
  const here = last ? items.indexOf(last) : -1;
  goTo(items.at(shiftKey ? Math.max(here, 0) - 1 : (here + 1) % items.length));
}

/** @type {(held: string, label: string, run: (way: Point) => unknown) => void} */
function onArrows(held, label, run) {
  const keys = Object.keys(WAYS).map((key) => held + key);
  shortcut({ group, keys, label, within: sheet, run: ({ key }) => onSelection(() => run(WAYS[key])) });
}

const group = "Drawing: keys";
onArrows("", "Select the next part that way", (way) => goTo(partAhead(way)));
onArrows("Ctrl+", "Select that part too", (way) => goTo(partAhead(way), selectedParts()));
onArrows("Shift+", "Move the selection", nudge);
shortcut({
  group,
  keys: ["N", "Shift+N"],
  label: "Next wire or part, or the last",
  within: sheet,
  run: (event) => onSelection(() => goOn(event)),
});
