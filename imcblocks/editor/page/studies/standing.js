// How the document stands to a ranking: which of its rows it is, if any, and the way to each of the others.

import { actionsDone, ask, edit } from "../core/server.js";
import { store } from "../core/store.js";

/** @import {Adoptions, Ranking} from "./answers.js" */

export class Standing {
  /** @type {Adoptions[]} The last is for the present layout. The others serve after an undo. */
  #known;
  #adopted = Promise.resolve();

  /** @param {Ranking} ranking */
  constructor(ranking) {
    this.ranking = ranking;
    this.#known = [ranking.adoptions];
  }

  /** The ways on from the text as it stands. There are none after any change but an adoption or a move. */
  get adoptions() {
    return this.#known.findLast((adoptions) => rowIn(adoptions));
  }

  /** The name of the row that the document is. */
  get row() {
    return this.adoptions && rowIn(this.adoptions);
  }

  /** Find out whether a text that is not known differs from some row only in its layout and its comments. */
  async follow() {
    if (this.adoptions) return;
    const answer = await ask("adoptions", { ranked: this.ranking.adoptions });
    if (answer?.adoptions) this.#known.push(answer.adoptions);
  }

  /**
   * One adoption waits for another, since each must know the revision that it replaces.
   * @param {string} name
   * @returns {Promise<boolean>} False if the diagram is no longer the one that was ranked.
   */
  adopt(name) {
    const done = this.#adopted.then(async () => {
      await actionsDone();
      await this.follow();
      const text = this.adoptions?.[name].text;
      if (text === undefined) return false;
      if (text !== store.document.text) await edit([{ op: "text", text, revision: store.document.revision }]);
      return true;
    });
    this.#adopted = done.then(
      () => {},
      () => {},
    );
    return done;
  }
}

/** @param {Adoptions} adoptions */
function rowIn(adoptions) {
  return Object.keys(adoptions).find((name) => adoptions[name].text === store.document.text);
}
