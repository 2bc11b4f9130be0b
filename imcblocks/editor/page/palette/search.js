// Finding block types by their names, words and help.

/** @import {Item} from "./palette.d.ts" */

/** What a match counts for, by where it is. */
const WORTH = {
  wholeName: 100,
  nameAmongWords: 70,
  firstInName: 40,
  title: 32,
  name: 30,
  symbol: 25,
  summary: 10,
  words: 5,
  withinName: 4,
  stemOfName: 3,
  help: 2,
};
const TITLE = /^[^=:]*:/; // the words before an equation, as in "Dead time: y = ..."
const STEM = 5; // letters that "saturate" and "saturation" must share
const PHRASE = 2; // the factor for several words that are found next to each other
const WHOLE_WORD = 1.2; // the factor for a word that is found whole, and not as the start of another

/**
 * In lower case, with one space before and after each word.
 * @param {string} text
 */
function spaced(text) {
  return ` ${text
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]+/gu, " ")
    .trim()} `;
}

/**
 * @param {Item} item
 * @param {string} sought One word, or several with spaces between.
 */
function worth(item, sought) {
  const name = spaced(item.type);
  /** @param {string} text */
  const found = (text) => (text.includes(` ${sought} `) ? WHOLE_WORD : Number(text.includes(` ${sought}`)));
  const matches = [
    WORTH.wholeName * Number(name.trim() === sought),
    WORTH.firstInName * Number(name.startsWith(` ${sought}`)),
    WORTH.title * found(spaced(TITLE.exec(item.summary)?.[0] ?? "")),
    WORTH.name * found(name),
    WORTH.symbol * Number(spaced(item.symbol).trim() === sought && sought.length > 1),
    WORTH.stemOfName * Number(sought.length > STEM && name.includes(` ${sought.slice(0, STEM)}`)),
    WORTH.summary * found(spaced(item.summary)),
    WORTH.words * found(spaced([item.role, ...item.words].join(" "))),
    WORTH.withinName * Number(name.replaceAll(" ", "").includes(sought)),
    WORTH.help * found(spaced(item.help)),
  ];
  return Math.max(...matches);
}

/**
 * The items that match every word of a query, or failing that any, the best first. Equals keep their order.
 * @param {Item[]} items
 * @param {string} query
 */
export function search(items, query) {
  const phrase = spaced(query).trim();
  const words = phrase.split(" ");
  const scored = items.map((item) => {
    const each = words.map((word) => worth(item, word));
    const named = WORTH.nameAmongWords * Number(spaced(phrase).includes(spaced(item.type)));
    const score = Math.max(Math.min(...each), PHRASE * worth(item, phrase), named);
    return { item, score, partial: Math.max(...each) };
  });
  const whole = scored.filter(({ score }) => score > 0);
  return (whole.length ? whole : scored.map(({ item, partial }) => ({ item, score: partial })))
    .filter(({ score }) => score > 0)
    .sort((a, b) => b.score - a.score)
    .map(({ item }) => item);
}
