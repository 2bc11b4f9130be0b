// How the document stands to a ranking: which of its rows it is, if any, and the way to each of the others.

import { act, actionsDone, ask } from "../core/server.js";
import { store } from "../core/store.js";

/** @import {Adoptions, Ranking} from "./answers.js" */

export class Standing {
  /** @type {Adoptions[]} The last is for the present layout. The others serve after an undo. */
  #known;
  #namedChanges;
  /** @type {{text: string, isDone: boolean, done: Promise<void>} | null} The last text that was not known. */
  #inquiry = null;
  /** @type {Promise<unknown>} */
  #lastAdoption = Promise.resolve();

  /**
   * @param {Ranking} ranking
   * @param {number} namedChanges That of the document, when the ranking was asked for.
   */
  constructor(ranking, namedChanges) {
    this.ranking = ranking;
    this.#known = [ranking.adoptions];
    this.#namedChanges = namedChanges;
  }

  /** The ways on from the text as it stands. There are none after any change but an adoption or a move. */
  get adoptions() {
    if (this.#namedChanges !== store.document.namedChanges) return undefined;
    return this.#known.findLast((adoptions) => rowIn(adoptions));
  }

  /** The name of the row that the document is. */
  get row() {
    return this.adoptions && rowIn(this.adoptions);
  }

  /** Whether the document is known to be none of the rows. Until `inquire` has answered, it may be one. */
  get isOutdated() {
    return !this.row && this.#inquiry?.text === store.document.text && this.#inquiry.isDone;
  }

  /** Find out whether a text that is not known differs from some row only in its layout and its comments. */
  async inquire() {
    if (this.adoptions) return;
    const { text } = store.document;
    if (this.#inquiry?.text !== text) {
      const done = ask("adoptions", { ranked: this.ranking.adoptions })
        .then((answer) => answer?.adoptions && this.#known.push(answer.adoptions))
        .finally(() => Object.assign(inquiry, { isDone: true }));
      const inquiry = { text, isDone: false, done };
      this.#inquiry = inquiry;
    }
    await this.#inquiry.done;
  }

  /**
   * One adoption waits for another, since each must know the revision that it replaces.
   * @param {string} name
   * @returns {Promise<boolean>} False if the diagram is no longer the one that was ranked.
   */
  adopt(name) {
    const done = this.#lastAdoption.then(async () => {
      await actionsDone();
      await this.inquire();
      const text = this.adoptions?.[name].text;
      if (text === undefined) return false;
      const edits = [{ op: "text", text, revision: store.document.revision }];
      if (text !== store.document.text) await act("edit", { level: [], edits });
      return true;
    });
    this.#lastAdoption = done.catch(() => {});
    return done;
  }
}

/** @param {Adoptions} adoptions */
function rowIn(adoptions) {
  return Object.keys(adoptions).find((name) => adoptions[name].text === store.document.text);
}
