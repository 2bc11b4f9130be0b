// Help from a docstring, in which names stand between backquotes.

import { html } from "./dom.js";

/**
 * The text in pieces, with each name as code.
 * @param {string} text
 */
export function prose(text) {
  return text.split("`").map((piece, index) => (index % 2 ? html("code", {}, piece) : piece));
}
