// Sending edits. Each takes its turn among the page's actions, and is made from the scene as it is by then.

import { act, actionsDone, closing, Refusal } from "../core/server.js";
import { store, watch } from "../core/store.js";
import { sheet } from "./frame.js";
import { positionsOf } from "./hints.js";
import {
  caughtUp,
  dropMove,
  isCurrent,
  isHere,
  onShown,
  partWith,
  presentPlace,
  showMove,
  shown,
} from "./shown.js";

/** @import {State} from "../core/store.js" */
/** @import {Positions, Scene} from "./scene.js" */
/** @import {Move} from "./shown.js" */
/** @typedef {{op: string} & Record<string, unknown>} Edit */

const PATIENCE = 5000; // milliseconds: a scene that never comes must not hold up saving or undoing

/** The edits under way, those of them that will change the selection, and the keys that wait for that. */
const pending = { edits: 0, selections: 0, keys: 0 };

function showBusy() {
  sheet.ariaBusy = String(pending.edits > 0 || pending.keys > 0 || !isCurrent());
}

const caughtUpOrLate = () =>
  Promise.race([caughtUp(), closing, new Promise((resolve) => setTimeout(resolve, PATIENCE))]);

const isSelectionDrawn = () => isCurrent() || (isHere() && store.selection.blocks.every(partWith));

/** @type {Promise<void>} */
let lastKey = Promise.resolve();

/**
 * Do what a key asks once the selection is known and drawn. So Delete straight after Ctrl+D takes the copy.
 * @param {() => unknown} run
 */
export async function onSelection(run) {
  if (!pending.keys && !pending.selections && isSelectionDrawn()) return run();
  const before = lastKey;
  let passOn = () => {};
  lastKey = new Promise((resolve) => {
    passOn = resolve;
  });
  pending.keys++;
  await before;
  if (pending.selections) await actionsDone();
  if (!isSelectionDrawn()) await caughtUpOrLate();
  try {
    return run();
  } finally {
    pending.keys--;
    showBusy();
    passOn();
  }
}

export function insistOnEditable() {
  const { file } = shown.served.level;
  if (shown.fault) throw new Refusal(`The drawing cannot be changed just now. ${shown.fault.message}`);
  if (file) throw new Refusal(`This subsystem is defined in ${file}. Open that file to change it.`);
}

/**
 * Make some edits at the level that is shown, as one step that can be undone.
 * @param {Edit[] | ((scene: Scene) => Edit[] | Promise<Edit[]>)} edits
 * @param {(outcome: any) => Partial<State>} [along] What else changes, if that level is still shown.
 */
export async function change(edits, along) {
  insistOnEditable();
  const [{ level }, { scene }, place] = [store, shown, presentPlace()];
  const inTurn = async () => {
    if (Array.isArray(edits)) return { level, edits };
    await caughtUpOrLate();
    return { level, edits: await edits(shown.place === place ? shown.served : scene) };
  };
  const count = (/** @type {number} */ more) => {
    pending.edits += more;
    if (along) pending.selections += more;
    showBusy();
  };
  count(1);
  try {
    return await act("edit", inTurn, (outcome) => (along && place === presentPlace() ? along(outcome) : {}));
  } finally {
    count(-1);
  }
}

/**
 * The edit that puts every part in the file's `layout`, so that none gives way to one that is moved or added.
 * @param {Scene} scene
 * @param {Positions} [moved]
 * @returns {Edit}
 */
export function pinning({ parts }, moved = {}) {
  const placed = parts.map((part) =>
    Object.hasOwn(moved, part.id) ? { ...part, at: moved[part.id] } : part,
  );
  return { op: "move", positions: positionsOf(placed) };
}

/**
 * Show a move at once, and keep it on show until the server's scene has it.
 * @param {Move} move It may still change until `more` is called.
 * @param {() => Edit[]} [more] Further edits of the same step.
 */
export async function commitMove(move, more = () => []) {
  showMove(move);
  try {
    const { document } = await change((scene) => [pinning(scene, move.positions), ...more()]);
    move.revision = document.revision;
  } finally {
    if (move.revision === Infinity || move.revision <= shown.revision) dropMove(move);
  }
}

onShown(showBusy);
watch(["text", "level"], showBusy);
