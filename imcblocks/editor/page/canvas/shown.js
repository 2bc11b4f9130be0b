// The scene that is shown, kept in step with the text, the level and the sliders.

import { ask, Refusal, Unreachable } from "../core/server.js";
import { store, update, watch } from "../core/store.js";
import { hints, remember, renamingIn } from "./hints.js";
import { withPartsAt } from "./stretching.js";

/** @import {Positions, Scene} from "./scene.js" */

/**
 * @typedef {object} Move Parts that the user has moved, which the server's scene does not yet show so.
 * @property {Positions} positions
 * @property {number} revision That of the first text that has it. Infinity until there is one.
 */

const TRIAL_PAUSE = 200; // milliseconds that a slider must rest before the faces follow: the curves come first

/** @type {Scene} */
const NOTHING = {
  pitch: 12,
  level: { title: "", file: null, instances: 1 },
  parts: [],
  wires: [],
  dots: [],
  slashes: [],
  labels: [],
  findings: [],
  unattached: [],
};

export const shown = {
  /** As the server gave it. */
  served: NOTHING,
  /** As it is painted, with the moves that are under way. */
  scene: NOTHING,
  /** The diagram and the level that it is of. */
  place: "",
  /** That of the last text that has been answered for. */
  revision: -1,
  /** @type {Refusal | null} Why the scene is that of an earlier text. */
  fault: null,
};

/** @type {Move[]} */
let moves = [];

/** @type {Set<() => unknown>} */
const listeners = new Set();

/** @param {() => unknown} listener It is called whenever `shown` has changed. */
export function onShown(listener) {
  listeners.add(listener);
}

export const presentPlace = () => `${store.document.opened} ${store.level}`;

export const isHere = () => shown.place === presentPlace();

export const isCurrent = () => isHere() && shown.revision === store.document.revision;

export const isEditable = () => !shown.fault && !shown.served.level.file;

/** @param {string} id */
export const partWith = (id) => shown.scene.parts.find((part) => part.id === id);

/** @returns {Promise<void>} It resolves once the scene is that of the present text, or cannot be. */
export function caughtUp() {
  return new Promise((resolve) => {
    const check = () => isCurrent() && listeners.delete(check) && resolve();
    listeners.add(check);
    check();
  });
}

/** @param {Move} move It may be one that is shown already, and has changed. */
export function showMove(move) {
  if (!moves.includes(move)) moves.push(move);
  show();
}

/** @param {Move} move */
export function dropMove(move) {
  moves = moves.filter((other) => other !== move);
  show();
}

function show() {
  moves = moves.filter(({ revision }) => revision > shown.revision);
  const positions = Object.fromEntries(moves.flatMap((move) => Object.entries(move.positions)));
  shown.scene = withPartsAt(shown.served, positions);
  for (const listener of listeners) listener();
}

/** @param {Pick<typeof shown, "served" | "fault">} answer */
function accept(answer) {
  if (!isHere()) moves = [];
  Object.assign(shown, answer, { place: presentPlace(), revision: store.document.revision });
  show();
}

async function refresh() {
  const { level, trial, document } = store;
  const place = presentPlace();
  const isWanted = () => document.revision === store.document.revision && place === presentPlace();
  try {
    /** @type {Scene | null} */
    let scene = await ask("scene", { level, trial, hints: hints() });
    const renaming = scene && isWanted() && renamingIn(scene);
    if (renaming) {
      update({ plotted: plottedAfter(renaming) });
      scene = await ask("scene", { level, trial, hints: renaming.hints });
    }
    if (!scene || !isWanted()) return;
    if (!isCurrent()) remember(scene);
    accept({ served: scene, fault: null });
    if (!Object.keys(trial).length) update({ findings: scene.findings });
  } catch (fault) {
    if (!(fault instanceof Refusal)) throw fault;
    if (!isWanted()) return;
    const outer = fault instanceof Unreachable ? null : await nearestOuterLevel(level, isWanted);
    if (!isWanted()) return;
    if (outer) return update({ level: outer, selection: { blocks: [], wire: null } });
    accept({ served: place === shown.place ? shown.served : NOTHING, fault });
    update({ findings: fault.findings });
  }
}

/** @param {{from: string, to: string}} renaming */
function plottedAfter({ from, to }) {
  const [before, after] = [from, to].map((name) => [...store.level, name].join("."));
  const signals = store.plotted.map((signal) =>
    signal === before || signal.startsWith(`${before}.`) ? after + signal.slice(before.length) : signal,
  );
  return [...new Set(signals)];
}

/**
 * Where to go when a level has vanished. There is none if the fault is that of the whole text.
 * @param {string[]} level
 * @param {() => boolean} isWanted
 */
async function nearestOuterLevel(level, isWanted) {
  for (let depth = level.length - 1; depth >= 0 && isWanted(); depth--) {
    const outer = level.slice(0, depth);
    if (await ask("scene", { level: outer, trial: {}, hints: {} }).catch(() => null)) return outer;
  }
  return null;
}

let trialTimer = 0;

function followTrial() {
  clearTimeout(trialTimer);
  trialTimer = setTimeout(refresh, TRIAL_PAUSE);
}

watch(["text", "level"], refresh);
watch(["trial"], followTrial);
