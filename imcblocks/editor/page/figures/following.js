// Asking a job again whenever the diagram changes, but only once the changes pause.

import { ask, Refusal } from "../core/server.js";
import { store, watch } from "../core/store.js";

const SLIDER_PAUSE = 150; // milliseconds more while a slider is held, whose curves need the processor first

/**
 * @template Answer
 * @typedef {object} Followed
 * @property {Answer | null} answer
 * @property {Refusal | null} refusal
 * @property {boolean} isStale Whichever it has belongs to an earlier state of the diagram.
 */

/**
 * @param {string} job
 * @param {number} pause Milliseconds without a change, before it is asked.
 * @param {() => unknown} show Called whenever what is returned here has changed.
 * @returns {Followed<any>}
 */
export function follow(job, pause, show) {
  /** @type {Followed<unknown>} */
  const followed = { answer: null, refusal: null, isStale: true };
  let question = new AbortController();
  let timer = 0;

  /** @param {Partial<Followed<unknown>>} changes */
  function change(changes) {
    Object.assign(followed, changes);
    show();
  }

  async function askNow() {
    question = new AbortController();
    try {
      const answer = await ask(job, { trial: store.trial }, question.signal);
      if (answer) change({ answer, refusal: null, isStale: false });
    } catch (refusal) {
      if (!(refusal instanceof Refusal)) throw refusal;
      change({ answer: null, refusal, isStale: false });
    }
  }

  watch(["opened"], () => change({ answer: null, refusal: null }));
  watch(["text", "trial"], () => {
    question.abort();
    clearTimeout(timer);
    timer = setTimeout(askNow, pause + (Object.keys(store.trial).length ? SLIDER_PAUSE : 0));
    if (!followed.isStale) change({ isStale: true });
  });
  return followed;
}
