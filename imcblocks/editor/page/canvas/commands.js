// What can be done to the selection. Each command is declared once, for its keys, the help and the menu.

import { shortcut, spelt } from "../core/keys.js";
import { Refusal } from "../core/server.js";
import { request, store } from "../core/store.js";
import { change, onSelection } from "./changing.js";
import { copy, cut, duplicate, paste } from "./clipboard.js";
import { sheet } from "./frame.js";
import { middleOf } from "./geometry.js";
import { enter, leave } from "./levels.js";
import { popUp } from "./menu.js";
import { tidy } from "./moving.js";
import { rename } from "./renaming.js";
import {
  isMain,
  ownerOf,
  plot,
  select,
  selected,
  selectedPart,
  selectedParts,
  selectedWire,
  selecting,
} from "./selection.js";
import { isEditable, shown } from "./shown.js";
import { fit } from "./view.js";
import { pickPort, sourceOf } from "./wiring.js";

/** @import {Term} from "../core/store.js" */
/** @import {Part} from "./scene.js" */

/**
 * @typedef {object} Command
 * @property {string} label
 * @property {string[]} keys
 * @property {() => unknown} applies Whether it means anything for the present selection.
 * @property {() => unknown} run
 * @property {boolean} [edits] Whether it changes the diagram.
 * @property {boolean} [isNative] Its keys are the browser's own, and come as a clipboard event.
 */

/** @param {Term} term */
export const flip = (term) => change([{ op: "flip", ...term }]);

/**
 * The terms that a further part shows: a circle those that it adds, and a constant or a loose end its own.
 * @param {Part} part
 */
function termsOf({ id, kind }) {
  const wires = shown.scene.wires.filter(({ from, to }) => to === id || from === id);
  return kind === "input" ? [] : wires.flatMap(({ term }) => term ?? []);
}

/** A further part with no term of its own, such as the box of a disturbance, stands for its block. */
function remove() {
  const parts = selectedParts().filter(({ kind }) => kind !== "end");
  const whole = parts.filter((part) => isMain(part) || !termsOf(part).length);
  const names = [...new Set(whole.map(ownerOf))];
  const terms = new Set([selectedWire()?.term ?? [], ...parts.map(termsOf)].flat());
  const gone = [...terms].filter(
    ({ block, signal }) => !names.includes(block) && !names.includes(signal ?? ""),
  );
  // The last item of a list goes first, so that the others keep their places.
  const edits = gone
    .sort((a, b) => (b.item ?? 0) - (a.item ?? 0))
    .map((term) => ({ op: "disconnect", ...term }));
  if (!names.length && !edits.length) throw new Refusal("This only shows a signal, and goes when that does.");
  return change(names.length ? [...edits, { op: "delete", names }] : edits, selecting);
}

/** @returns {string | null | undefined} */
const plottable = () => selectedWire()?.plot ?? selectedPart()?.outputs[0]?.plot;

const isPlotted = () => store.plotted.includes(plottable() ?? "");

function signals() {
  const wire = selectedWire();
  return (wire ? [sourceOf(wire) ?? []].flat() : (selectedPart()?.outputs ?? [])).map(({ signal }) => signal);
}

function wireTo() {
  pickPort(signals(), selectedPart()?.outputs[0].at ?? middleOf(selectedWire()?.points ?? []));
}

function flipSelected() {
  const term = selectedWire()?.term;
  return term && flip(term);
}

const hasBlocks = () => store.selection.blocks.length > 0;
const isBlank = () => !selected().length;
const owner = () => ownerOf(selectedPart());
const block = () => selectedPart()?.block ?? "";

/** @type {Command[]} In the order of the menu. Of those with the same key, the first that applies is done. */
const COMMANDS = [
  {
    label: "Go into the subsystem",
    keys: ["Enter"],
    applies: () => selectedPart()?.opens,
    run: () => enter(block()),
  },
  { label: "Settings", keys: ["Enter", "E"], applies: block, run: () => request("edit-block", {}) },
  {
    label: "Add a block…",
    keys: ["Enter"],
    applies: isBlank,
    run: () => request("find-block", {}),
    edits: true,
  },
  { label: "Rename", keys: ["F2"], applies: owner, run: () => rename(owner()), edits: true },
  { label: "Wire to…", keys: ["W"], applies: () => signals().length, run: wireTo, edits: true },
  {
    label: "Flip the sign",
    keys: ["S"],
    applies: () => selectedWire()?.term,
    run: flipSelected,
    edits: true,
  },
  {
    label: "Plot",
    keys: ["P"],
    applies: () => plottable() && !isPlotted(),
    run: () => plot(plottable() ?? ""),
  },
  { label: "Stop plotting", keys: ["P"], applies: isPlotted, run: () => plot(plottable() ?? "", false) },
  { label: "Cut", keys: ["Ctrl+X"], applies: hasBlocks, run: cut, edits: true, isNative: true },
  { label: "Copy", keys: ["Ctrl+C"], applies: hasBlocks, run: copy, isNative: true },
  { label: "Paste", keys: ["Ctrl+V"], applies: isBlank, run: paste, edits: true, isNative: true },
  { label: "Duplicate", keys: ["Ctrl+D"], applies: hasBlocks, run: duplicate, edits: true },
  {
    label: "Group into a subsystem",
    keys: ["Ctrl+G"],
    applies: hasBlocks,
    run: () => change([{ op: "group", names: store.selection.blocks }], selecting),
    edits: true,
  },
  { label: "Delete", keys: ["Delete", "Backspace"], applies: () => !isBlank(), run: remove, edits: true },
  {
    label: "Leave the subsystem",
    keys: ["Escape"],
    applies: () => isBlank() && store.level.length,
    run: leave,
  },
];

/** @type {Command[]} These apply whatever is selected, but are in the menu only when nothing is. */
const GENERAL = [
  { label: "Select all", keys: ["Ctrl+A"], applies: () => true, run: () => select(shown.scene.parts) },
  { label: "Tidy", keys: ["T"], applies: () => shown.scene.parts.length, run: tidy, edits: true },
  { label: "Fit", keys: ["F"], applies: () => true, run: fit },
];

/** @type {Command} */
const DESELECT = { label: "Select nothing", keys: ["Escape"], applies: () => true, run: () => select([]) };

const ALL = [...COMMANDS, DESELECT, ...GENERAL];

for (const { label, keys, isNative } of ALL) {
  /** @param {KeyboardEvent} event */
  const run = (event) =>
    onSelection(() => ALL.find((own) => own.keys.includes(spelt(event)) && own.applies())?.run());
  shortcut({ group: "Drawing: commands", keys, label, within: sheet, run: isNative ? undefined : run });
}

/** @param {{x: number, y: number}} at A point of the window. */
export function showMenu(at) {
  const offered = [...COMMANDS, ...(isBlank() ? GENERAL : [])].filter(
    ({ applies, edits }) => applies() && (!edits || isEditable()),
  );
  /** @type {(command: Command) => string | undefined} A key that an earlier command takes is not named. */
  const keyOf = (command) =>
    command.keys.find((key) => offered.find(({ keys }) => keys.includes(key)) === command);
  const items = offered.map((command) => ({
    label: command.label,
    note: keyOf(command),
    run: () => command.run(),
  }));
  if (items.length) popUp("Commands", items, at);
}
