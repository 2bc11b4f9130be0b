// The canvas, which paints the server's scene. This module says what the pointer does on each thing.

import "./notices.js";
import { shortcut } from "../core/keys.js";
import { request } from "../core/store.js";
import { findBlockFor } from "./adding.js";
import { flip, showMenu } from "./commands.js";
import { follow, hasMoved } from "./dragging.js";
import { focusSheet, layers, sheet } from "./frame.js";
import { boxAround, centreOf, cornersOf, overlap } from "./geometry.js";
import { enter } from "./levels.js";
import { dragParts } from "./moving.js";
import { rectangle, thingAt } from "./painting.js";
import { dragView, isGrabbing } from "./panning.js";
import { rename } from "./renaming.js";
import { ownerOf, plot, select, selected, selectedParts, toggle } from "./selection.js";
import { isHere, shown } from "./shown.js";
import { explain, hideTip } from "./tip.js";
import { inView, toScene, toWindow } from "./view.js";
import { placeOf } from "./walking.js";
import { branchOf, dragHead, dragTail, sourceOf } from "./wiring.js";

/** @import {Drag} from "./dragging.js" */
/** @import {Thing} from "./painting.js" */
/** @import {Part, Point, Wire} from "./scene.js" */

const BUTTON = { left: 0, middle: 1, right: 2 };

/**
 * Select what a rubber band touches.
 * @param {Point} start
 * @param {Part[]} besides
 * @returns {Drag}
 */
function dragBand(start, besides) {
  /** @param {Point} at */
  const move = (at) => {
    const band = boxAround([start, at]);
    const touched = shown.scene.parts.filter((part) => overlap(band, boxAround(cornersOf(part))));
    select([...new Set([...besides, ...touched])]);
    layers.sketch.replaceChildren(
      rectangle(centreOf(band), [band.right - band.left, band.bottom - band.top], "band"),
    );
  };
  return { name: "selecting", move, cancel: () => select(besides) };
}

/** @type {(wire: Wire, grip: Thing["grip"], at: Point) => Parameters<typeof follow>[1]} */
function onWire(wire, grip, at) {
  return {
    drag: () => (grip ? dragHead(sourceOf(wire), wire) : dragHead(branchOf(wire, at))),
    click() {
      if (grip === "sign" && wire.term) return flip(wire.term);
      select([wire]);
      if (wire.plot) plot(wire.plot);
    },
  };
}

/** @type {(thing: Thing & {part: Part}, isAdding: boolean, at: Point) => Parameters<typeof follow>[1]} */
function onPart({ part, input, output }, isAdding, at) {
  return {
    drag() {
      if (output) return dragHead({ ...output, part });
      if (input) return dragTail(input, part);
      if (!selected().some(({ id }) => id === part.id))
        select(isAdding ? [...selectedParts(), part] : [part]);
      return dragParts(at);
    },
    click: () => (isAdding ? toggle(part) : select([part])),
  };
}

/** @type {Thing & {press?: PointerEvent}} What was last pressed, unless that was with a key held. */
let pressed = {};

sheet.addEventListener("pointerdown", (event) => {
  const [at, isAdding] = [toScene(event), event.shiftKey || event.ctrlKey || event.metaKey];
  const thing = thingAt(event.target);
  const { part, wire, grip } = thing;
  pressed = isAdding || isGrabbing() ? {} : { ...thing, press: event };
  const item = wire ?? part;
  hideTip();
  focusSheet();
  if (!event.isPrimary || !isHere()) return;
  if (event.button === BUTTON.right) {
    if (!item || !selected().includes(item)) select(item ? [item] : []);
  } else if (event.button === BUTTON.middle || isGrabbing() || (event.pointerType === "touch" && !item)) {
    event.preventDefault();
    follow(event, { drag: () => dragView(event) });
  } else if (event.button === BUTTON.left) {
    const besides = isAdding ? selectedParts() : [];
    if (wire) follow(event, onWire(wire, grip, at));
    else if (part) follow(event, onPart({ ...thing, part }, isAdding, at));
    else follow(event, { drag: () => dragBand(at, besides), click: () => select(besides) });
  }
});

// No double click is sent if the element was painted afresh meanwhile, but the clicks are still counted.
sheet.addEventListener("mouseup", async (event) => {
  const { part, wire, label, press } = pressed;
  if (
    event.button !== BUTTON.left ||
    event.detail !== 2 ||
    wire ||
    !isHere() ||
    !press ||
    hasMoved(press, event)
  )
    return;
  if (label?.names || part?.kind === "input") rename(ownerOf(part));
  else if (part?.opens && part.block) enter(part.block);
  else if (part?.block) request("edit-block", {});
  else if (!part) findBlockFor(toScene(event));
});

sheet.addEventListener("contextmenu", (event) => {
  const last = selected().at(-1);
  event.preventDefault();
  showMenu(event.button === BUTTON.right ? event : toWindow(last ? placeOf(last) : centreOf(inView())));
});

sheet.addEventListener(
  "pointerover",
  (event) => event.buttons || explain(thingAt(event.target), toScene(event)),
);
sheet.addEventListener("pointerleave", hideTip);
sheet.addEventListener("blur", hideTip);

for (const [gesture, label] of [
  ["Drag a pin", "Draw a wire to a port, a block, a circle or a wire"],
  ["Drag a wire", "Branch it. By its arrowhead: move it"],
  ["Click a wire", "Select and plot it"],
  ["Click a sign", "Flip it"],
  ["Drop on a wire", "Put a new or unwired block into it"],
  ["Shift+click", "Select several; or drag a band round them"],
  ["Double-click", "Rename, go into a subsystem, or add a block"],
  ["Space+drag", "Pan; also the middle button or two fingers"],
  ["Wheel", "Zoom; also a pinch"],
]) {
  shortcut({ group: "Drawing: mouse", keys: [gesture], label });
}
