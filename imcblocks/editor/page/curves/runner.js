// Keeps a run in step with the text and the sliders, and knows when it has fallen behind.

import { ask, Refusal } from "../core/server.js";
import { store } from "../core/store.js";

/** @import {Range, Run} from "./run.js" */

// In milliseconds without an answer.
const LATE = 120;
const SLOW = 700;

/** @param {string} packed */
function unpacked(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let index = 0; index < text.length; index++) bytes[index] = text.charCodeAt(index);
  return new Float64Array(bytes.buffer);
}

/**
 * @param {Run<string>} run
 * @returns {Run}
 */
function withNumbers(run) {
  const panels = run.panels.map((panel) => ({
    ...panel,
    curves: panel.curves.map((curve) => ({
      ...curve,
      lines: curve.lines.map(({ t, y }) => ({ t: unpacked(t), y: unpacked(y) })),
    })),
  }));
  return { ...run, panels };
}

/** The event "change" follows each answer, and each change of `pace`. */
export class Runner extends EventTarget {
  /** @type {Run | null} Null while there is a refusal. */
  run = null;
  /** @type {Refusal | null} */
  refusal = null;
  /** @type {Record<string, number>} The values of the sliders in that run. */
  trial = {};
  /** Whether the last question has been answered. */
  isCurrent = false;
  /** @type {"prompt" | "late" | "slow" | "stopped"} */
  pace = "prompt";
  hasEngine = false;
  #questions = 0;
  #stopper = new AbortController();
  /** @type {number[]} */
  #timers = [];

  /** @param {Range | null} zoom */
  async ask(zoom) {
    const [number, { trial, plotted }, known] = [++this.#questions, store, this.run];
    const question = {
      trial,
      plotted,
      window: (known?.isThinned && zoom) || [],
      assumed: Object.keys(trial).length && known?.isAssumed ? known.until : null,
      known: known?.fingerprint,
    };
    this.isCurrent = false;
    if (this.pace === "stopped") this.#setPace("late");
    if (!this.#timers.length) this.#startTimers();
    try {
      const answer = await ask("run", question, this.#stopper.signal);
      if (!answer) return;
      [this.run, this.refusal] = [answer.isSame ? known : withNumbers(answer), null];
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      [this.run, this.refusal] = [null, error];
    }
    this.trial = trial;
    this.isCurrent = number === this.#questions;
    this.#stopTimers();
    if (!this.isCurrent) this.#startTimers();
    this.#setPace("prompt");
  }

  /** A worker's first answer waits for the engine. This tells that wait from a slow run. */
  async awaitEngine() {
    await ask("ready").catch(() => {}); // the run meets the same fault, and shows it
    this.hasEngine = true;
    this.#setPace(this.pace);
  }

  /** Cancel every question that has not been answered. */
  stop() {
    this.#stopper.abort();
    this.#stopper = new AbortController();
    this.#stopTimers();
    this.#setPace("stopped");
  }

  /** Another diagram has been opened. */
  forget() {
    [this.run, this.refusal] = [null, null];
    this.stop();
    this.#setPace("prompt");
  }

  #startTimers() {
    this.#timers = [
      setTimeout(() => this.#setPace("late"), LATE),
      setTimeout(() => this.#setPace("slow"), SLOW),
    ];
  }

  #stopTimers() {
    for (const timer of this.#timers.splice(0)) clearTimeout(timer);
  }

  /** @param {Runner["pace"]} pace */
  #setPace(pace) {
    this.pace = pace;
    this.dispatchEvent(new Event("change"));
  }
}
