// What is selected and what is plotted, and how both are marked.

import { store, update, watch } from "../core/store.js";
import { sheet } from "./frame.js";
import { elementOf } from "./painting.js";
import { isCurrent, onShown, partWith, shown } from "./shown.js";

/** @import {Term} from "../core/store.js" */
/** @import {Part, Wire} from "./scene.js" */

/**
 * The store knows only blocks and terms. This has the very parts or wire, for as long as the store agrees.
 * @type {{ids: string[], of: string}}
 */
let picked = { ids: [], of: "" };

const selectionNow = () => JSON.stringify([store.document.opened, store.level, store.selection]);

/** @type {(a: Term | null, b: Term | null) => boolean} */
const isSameTerm = (a, b) =>
  !!a && !!b && a.block === b.block && a.port === b.port && a.item === b.item && a.signal === b.signal;

/** @param {Part} part */
export const isMain = ({ id, block }) => id === block;

/** @type {(part?: Part) => string} The name of the block or the input that it belongs to, if any. */
export const ownerOf = (part) => (part?.kind === "input" ? part.id : (part?.block ?? ""));

/** @returns {(Part | Wire)[]} In the order in which they were selected. */
export function selected() {
  const [{ parts, wires }, { blocks, wire }] = [shown.scene, store.selection];
  const items = new Map([...wires, ...parts].map((item) => [item.id, item]));
  const own = picked.of === selectionNow() ? picked.ids.flatMap((id) => items.get(id) ?? []) : [];
  if (own.length) return own;
  if (wire) return wires.filter(({ term }) => isSameTerm(term, wire)).slice(0, 1);
  return parts.filter(({ id }) => blocks.includes(id));
}

export const selectedParts = () => selected().filter((item) => "kind" in item);

export const selectedWire = () => selected().find((item) => "points" in item);

/** The one part that is selected, unless there are more. */
export const selectedPart = () => (selectedParts().length === 1 ? selectedParts()[0] : undefined);

/** A block takes its further parts along, such as the circle before its port. */
export function partsToMove() {
  const ids = new Set(selectedParts().map(({ id }) => id));
  return shown.scene.parts.filter(({ id, block }) => ids.has(id) || ids.has(block ?? id));
}

/** @param {(Part | Wire)[]} items Parts, or one wire. */
export function select(items) {
  const blocks = [...new Set(items.flatMap((item) => ("kind" in item && item.block) || []))];
  const wire = items.find((item) => "points" in item);
  update({ selection: { blocks, wire: wire?.term ?? null, plot: wire?.plot ?? undefined } });
  picked = { ids: items.map(({ id }) => id), of: selectionNow() };
  mark();
}

/** @param {Part} part */
export function toggle(part) {
  const others = selectedParts().filter(({ id }) => id !== part.id);
  select(others.length < selectedParts().length ? others : [...others, part]);
}

/**
 * What an edit changes in the store to select some blocks.
 * @param {{names?: string[]}} outcome
 */
export function selecting({ names = [] }) {
  return { selection: { blocks: names, wire: null } };
}

/** @param {string} signal */
export function plot(signal, isPlotted = true) {
  if (store.plotted.includes(signal) === isPlotted) return;
  update({ plotted: isPlotted ? [...store.plotted, signal] : store.plotted.filter((own) => own !== signal) });
}

function mark() {
  const [{ parts, wires }, items] = [shown.scene, selected()];
  const chosen = new Set(items);
  for (const item of [...parts, ...wires]) elementOf(item).ariaCurrent = chosen.has(item) ? "true" : null;
  for (const wire of wires)
    elementOf(wire).classList.toggle("plotted", store.plotted.includes(wire.plot ?? ""));
  const last = items.at(-1);
  // The wires of one signal lie on each other, so the selected one must be on top.
  if (last && "points" in last && elementOf(last).nextSibling)
    elementOf(last).parentNode?.append(elementOf(last));
  sheet.setAttribute("aria-activedescendant", last ? elementOf(last).id : "");
}

/** A block may have gone with an undo, or by typing. */
function forgetVanished() {
  const { blocks, wire } = store.selection;
  if (isCurrent() && !shown.fault) update({ selection: { blocks: blocks.filter(partWith), wire } });
}

onShown(forgetVanished);
onShown(mark);
watch(["selection", "plotted"], mark);
