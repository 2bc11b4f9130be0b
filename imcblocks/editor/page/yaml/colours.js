// Light colouring of one line. It only guesses from the look of the line, and nothing depends on it.

import { html } from "../core/dom.js";

const LONGEST_COLOURED = 2000; // characters
const TOKENS = new RegExp(
  [
    /(?<quoted>(?<=^|[\s[{,])(?:"(?:[^"\\]|\\.)*"|'[^']*'))/,
    /(?<comment>(?<!\S)#.*)/,
    /(?<key>[\p{L}\p{N}_.]+(?=:(?:\s|$)))/u,
    /(?<number>(?<![\p{L}\p{N}_.])(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\p{L}_]))/u,
  ]
    .map(({ source }) => source)
    .join("|"),
  "gu",
);

/** @param {string} line */
export function coloured(line) {
  const pieces = [];
  let end = 0;
  for (const { 0: token, index, groups = {} } of line.length > LONGEST_COLOURED
    ? []
    : line.matchAll(TOKENS)) {
    const kind = Object.keys(groups).find((name) => groups[name]);
    pieces.push(line.slice(end, index), html("span", { class: kind }, token));
    end = index + token.length;
  }
  return [...pieces, line.slice(end)];
}
