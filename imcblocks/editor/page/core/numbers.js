// The button that makes a number into a parameter, and the choice among the numbers of a longer value.

import { html, svg } from "./dom.js";
import { tell } from "./messages.js";
import { act } from "./server.js";

/**
 * @typedef {object} Value Where a value is written.
 * @property {string[]} level
 * @property {string} [block] Without it, `key` is a parameter's name.
 * @property {string} key
 * @property {string} [fallback] The default, which is written first if the key is not there.
 */

/**
 * @typedef {object} Piece A stretch of a value's text, as forms/pieces.py gives it.
 * @property {string} text
 * @property {[number, number] | null} span Where it is, if it is a number.
 */

const MARGIN = 8; // pixels between the choice and its button, or the window's edge

/**
 * A small button with a slider on it. Show it beside any value that holds a number.
 * @param {string} label The value's name, for the button's accessible name.
 * @param {() => Value} where Called at each click.
 */
export function parameterButton(label, where) {
  const slider = svg("svg", { viewBox: "0 0 16 16", "aria-hidden": true });
  slider.append(svg("path", { d: "M1 8h14" }), svg("circle", { cx: 10, cy: 8, r: 2.75 }));
  /** @type {HTMLButtonElement} */
  const button = html(
    "button",
    {
      class: "quiet parameter-button",
      title: "Make a parameter, with a slider",
      "aria-label": `Make a parameter from ${label}`,
      onclick: () => makeParameter(where(), button),
    },
    slider,
  );
  return button;
}

/**
 * The pieces are asked for only now, so that they follow what has just been typed.
 * @param {Value} value
 * @param {HTMLElement} button
 */
async function makeParameter(value, button) {
  const { level, block, key, fallback } = value;
  /** @type {{pieces: Piece[], is_written: boolean, document: {revision: number}}} */
  const seen = await act("pieces", value);
  const numbers = seen.pieces.filter(({ span }) => span);
  if (!numbers.length) return tell(`There is no number in ${key} to make a parameter of.`);
  const span = numbers.length === 1 ? numbers[0].span : await pick(seen.pieces, button);
  if (!span) return;
  if (numbers.length > 1 && (await act("look")).document.revision !== seen.document.revision) {
    return tell("The diagram has changed meanwhile. Choose the number again.", "error");
  }
  const writing = seen.is_written ? [] : [{ op: "set", block, key, text: fallback }];
  const edits = [...writing, { op: "make_parameter", block, key, span }];
  const { parameter } = await act("edit", { level, edits });
  tell(`${parameter} is now a parameter.`);
}

/**
 * Show the value with each of its numbers as a button.
 * @param {Piece[]} pieces
 * @param {HTMLElement} anchor
 * @returns {Promise<Piece["span"]>} Null if none was chosen.
 */
function pick(pieces, anchor) {
  const question = "Which number becomes a parameter?";
  /** @type {Piece["span"]} */
  let chosen = null;
  const parts = pieces.map(({ text, span }) => {
    const onclick = () => {
      chosen = span;
      choice.hidePopover();
    };
    return span ? html("button", { onclick }, text) : text;
  });
  /** @type {HTMLElement} */
  const choice = html(
    "div",
    { class: "number-choice", popover: "auto", role: "dialog", "aria-label": question },
    html("div", { class: "faint" }, question),
    html("code", {}, ...parts),
  );
  document.body.append(choice);
  choice.showPopover();
  const [{ right, bottom }, { width, height }] = [anchor, choice].map((box) => box.getBoundingClientRect());
  choice.style.left = `${Math.max(MARGIN, right - width)}px`;
  choice.style.top = `${Math.min(bottom + MARGIN / 2, innerHeight - height - MARGIN)}px`;
  choice.querySelector("button")?.focus();
  return new Promise((resolve) => {
    choice.addEventListener("toggle", () => {
      if (choice.matches(":popover-open")) return;
      choice.remove();
      resolve(chosen);
    });
  });
}
