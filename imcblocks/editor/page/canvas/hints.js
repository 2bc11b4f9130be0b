// Where the parts were last shown, so that a diagram without a `layout` does not jump when it changes.

import { store, update, watch } from "../core/store.js";

/** @import {Part, Positions, Scene} from "./scene.js" */

const MOST_KEPT = 200;

/** @type {{level: string, text: string, parts: Part[]}[]} The newest is first. */
let past = [];

watch(["opened"], () => {
  past = [];
});

/** @type {(parts: Part[]) => Positions} */
export const positionsOf = (parts) => Object.fromEntries(parts.map(({ id, at }) => [id, at]));

/** A text that has been shown before looks as it did then, which lets the first move be undone. */
function recalled() {
  const here = past.filter(({ level }) => level === String(store.level));
  return (here.find(({ text }) => text === store.document.text) ?? here[0])?.parts ?? [];
}

export function hints() {
  return positionsOf(recalled());
}

/**
 * If the scene differs from the last by one block's name: the two names, and hints that keep it in place.
 * @param {Scene} scene
 */
export function renamingIn({ parts }) {
  const before = recalled();
  const [gone, come] = [missing(before, parts), missing(parts, before)];
  const [from, to] = [gone, come].map((some) => some.filter(({ id }) => !id.includes("/")));
  const isAlike = gone.length === come.length && gone.every(({ kind }, k) => kind === come[k].kind);
  if (!isAlike || from.length !== 1 || to.length !== 1) return null;
  const hints = positionsOf([...before, ...come.map((part, k) => ({ ...part, at: gone[k].at }))]);
  return { from: from[0].id, to: to[0].id, hints };
}

/** @type {(parts: Part[], among: Part[]) => Part[]} */
function missing(parts, among) {
  const ids = new Set(among.map(({ id }) => id));
  return parts.filter(({ id }) => !ids.has(id));
}

/** @param {Scene} scene */
export function remember(scene) {
  const parts = scene.parts.map((part) => ({ ...part, face: [] }));
  past = [{ level: String(store.level), text: store.document.text, parts }, ...past.slice(0, MOST_KEPT)];
  update({ hints: positionsOf(parts) });
}
