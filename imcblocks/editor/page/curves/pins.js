// Runs that are kept, to be compared with later ones.

import { store } from "../core/store.js";

/** @import {Metrics} from "../core/store.js" */
/** @import {Panel, Range, Run} from "./run.js" */

/** @typedef {{run: Run, mark: string, colour: string, namedChanges: number}} Pin */

const COLOURS = ["#c79318", "#9a63c9", "#3fa39b", "#d9718f", "#7d8794", "#86a33a"]; // unlike the first curves'
const MARKS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ";
const LONGEST_VALUE = 28; // characters
const MOST_NAMED = 3; // changed blocks in a label
/** @type {Range} A pinned run that runs away has no say in the axis. */
const NO_ROOM = [Infinity, -Infinity];
export const PINNED_LINE = /** @type {const} */ ({ style: "solid", width: 1.2, opacity: 0.9 });

/**
 * With the first mark that is free; null if none is.
 * @param {Run} run
 * @param {Pin[]} pins
 * @returns {Pin | null}
 */
export function newPin(run, pins) {
  const index = [...MARKS].findIndex((mark) => pins.every((pin) => pin.mark !== mark));
  const { namedChanges } = store.document;
  return index < 0
    ? null
    : { run, mark: MARKS[index], colour: COLOURS[index % COLOURS.length], namedChanges };
}

/**
 * The names that have not the same text in all the runs.
 * @param {Run[]} runs
 * @param {keyof Run["written"]} kind
 */
function differing(runs, kind) {
  const each = runs.map(({ written }) => written[kind]);
  const names = [...new Set(each.flatMap(Object.keys))];
  return names.filter((name) => each.some((texts) => texts[name] !== each[0][name]));
}

/**
 * Its values of the parameters in which any of the runs differ, and what else sets it apart from the present.
 * @param {Pin} pin
 * @param {Pin[]} pins
 * @param {Run} present
 */
export function labelOf({ run, namedChanges }, pins, present) {
  const { parameters } = run.written;
  const parts = differing([present, ...pins.map((pin) => pin.run)], "parameters")
    .filter((name) => Object.hasOwn(parameters, name))
    .map((name) => `${name} = ${shortened(parameters[name])}`);
  const others = differing([present, run], "others");
  if (others.length > MOST_NAMED) parts.push(`before ${others.length} blocks changed`);
  else if (others.length) parts.push(`before ${others.join(", ")} changed`);
  else if (namedChanges !== store.document.namedChanges) parts.push("before another file changed");
  if (run.until !== present.until) parts.push(`until ${run.until}`);
  return parts.join(", ") || "no change";
}

/** @param {string} text */
function shortened(text) {
  return text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE - 1)}…` : text;
}

/**
 * A panel of the present run, and then the same panel of each pinned one, without its guides.
 * @param {Panel} panel
 * @param {Pin[]} pins
 * @returns {Panel[]}
 */
export function withPinned(panel, pins) {
  const labels = panel.curves.map(({ label }) => label);
  const pinned = pins.flatMap(({ run, mark, colour }) => {
    const own = run.panels.find(({ label }) => label === panel.label);
    if (!own) return [];
    const curves = own.curves
      .filter(({ label, style }) => (panel.label === "added" ? labels.includes(label) : style === "solid"))
      .map((curve) => ({ ...curve, ...PINNED_LINE, colour, label: `${mark}: ${curve.label}` }));
    return [{ ...own, curves, range: run.runaway ? NO_ROOM : own.range }];
  });
  return [panel, ...pinned];
}

/**
 * @param {Run} present
 * @param {Pin[]} pins
 * @returns {Omit<Metrics, "isStale">}
 */
export function metricsOf(present, pins) {
  const loops = present.loops.map(({ title, rows }) => {
    const pinned = pins.map(({ run }) => run.loops.find((loop) => loop.title === title)?.rows);
    return {
      title: present.loops.length > 1 ? title : "",
      rows: rows.map((row, index) => ({ ...row, pinned: pinned.map((own) => own?.[index].value ?? "") })),
    };
  });
  return { loops, pins: pins.map((pin) => ({ label: labelOf(pin, pins, present), mark: pin.mark })) };
}
