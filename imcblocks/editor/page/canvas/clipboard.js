// Copying, cutting, pasting and duplicating. The clipboard holds YAML, which any other editor can take too.

import { act } from "../core/server.js";
import { store } from "../core/store.js";
import { revealSelection } from "./adding.js";
import { change, onSelection, pinning } from "./changing.js";
import { sheet } from "./frame.js";
import { boxAround, centreOf, cornersOf, encloses, minus, snapped } from "./geometry.js";
import { positionsOf } from "./hints.js";
import { freePlace } from "./landing.js";
import { selecting } from "./selection.js";
import { shown } from "./shown.js";
import { inView } from "./view.js";

/** @import {Box} from "./geometry.js" */
/** @import {Scene} from "./scene.js" */
/** @typedef {{text: Promise<string>, box: Box}} Copy The box is where its parts were. */

const ROOM = 96; // pixels from the centre of a part to what is beside it

/** @type {Copy | undefined} */
let last;

/** Whether the system's clipboard has the last copy. It takes a moment, and a browser may forbid it. */
let isHandedOver = true;

/** @returns {Copy} */
function copyOfSelection() {
  const { blocks: names } = store.selection;
  const parts = shown.scene.parts.filter(({ block }) => block && names.includes(block));
  const answer = act("copy", { level: store.level, names, positions: positionsOf(parts) });
  return { text: answer.then(({ text }) => text), box: boxAround(parts.flatMap(cornersOf)) };
}

export async function copy() {
  last = copyOfSelection();
  const { text } = last;
  const blob = text.then((yaml) => new Blob([yaml], { type: "text/plain" }));
  isHandedOver = false;
  isHandedOver = await navigator.clipboard.write([new ClipboardItem({ "text/plain": blob })]).then(
    () => true,
    () => false,
  );
  await text;
}

export async function cut() {
  const { blocks: names } = store.selection;
  const copying = copy();
  const removal = async () => {
    await last?.text; // nothing goes unless it has been copied
    return [{ op: "delete", names }];
  };
  await Promise.all([copying, change(removal, selecting)]);
}

/**
 * The shift that takes a copy to a free place in view.
 * @param {Scene} scene
 * @param {Box} box
 */
function offsetFor(scene, box) {
  const centre = centreOf(box);
  const wish = encloses(inView(), boxAround([centre])) ? centre : centreOf(inView());
  const place = freePlace(scene, wish, [box.right - box.left, box.bottom - box.top]);
  return snapped(minus(place, centre), scene.pitch);
}

/**
 * Where there is room for what was copied elsewhere, however large it is.
 * @param {Scene} scene
 */
function cornerBelow({ parts, wires, pitch }) {
  const [seen, drawn] = [inView(), [...parts.flatMap(cornersOf), ...wires.flatMap(({ points }) => points)]];
  return snapped([seen.left + ROOM, (drawn.length ? boxAround(drawn).bottom : seen.top) + ROOM], pitch);
}

/**
 * @param {Promise<string> | string} yaml
 * @param {Copy} [known] A copy that it may be.
 */
async function pasteText(yaml, known) {
  await change(async (scene) => {
    const text = (await yaml).replaceAll("\r\n", "\n");
    const isKnown = known && text === (await known.text.catch(() => ""));
    const place = isKnown ? { offset: offsetFor(scene, known.box) } : { corner: cornerBelow(scene) };
    return [pinning(scene), { op: "paste", text, ...place }];
  }, selecting);
  await revealSelection();
}

/** @param {string} [given] What a paste event has brought. */
export async function paste(given) {
  const own = isHandedOver ? undefined : last?.text;
  const text = await (own ?? given ?? navigator.clipboard.readText().catch(() => last?.text));
  if (text) await pasteText(text, last);
}

export function duplicate() {
  const made = copyOfSelection();
  return pasteText(made.text, made);
}

/**
 * @param {"copy" | "cut" | "paste"} type
 * @param {(text?: string) => unknown} run
 */
function serve(type, run) {
  document.addEventListener(type, async (event) => {
    if (document.activeElement !== sheet) return;
    event.preventDefault();
    const text = event.clipboardData?.getData("text/plain");
    await onSelection(() => (type === "paste" || store.selection.blocks.length) && run(text));
  });
}

serve("copy", copy);
serve("cut", cut);
serve("paste", paste);
