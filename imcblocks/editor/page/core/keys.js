// Keyboard shortcuts. Each is declared once, which also lists it in the help.

import { isTyping } from "./dom.js";

/**
 * @typedef {object} Shortcut
 * @property {string} group Its heading in the help.
 * @property {string[]} keys Such as "Ctrl+Shift+Z" or "Delete". On a Mac, Ctrl is the Command key.
 * @property {string} label
 * @property {(event: KeyboardEvent) => unknown} [run] Without it the entry is only listed, as for a gesture.
 * @property {Element} [within] It works only while the focus is in here.
 * @property {boolean | Element} [whileTyping] It works in a field too: in any, or in those within this.
 */

/** @type {Shortcut[]} */
export const shortcuts = [];

/** @param {Shortcut} declared */
export function shortcut(declared) {
  shortcuts.push(declared);
}

/**
 * Shift is not named with a sign such as "?", since keyboards differ in whether it is needed.
 * @param {KeyboardEvent} event
 */
export function spelt({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  const isSign = key.length === 1 && key !== " " && key.toLowerCase() === key.toUpperCase();
  const name = key === " " ? "Space" : key.length === 1 ? key.toUpperCase() : key;
  const held = [(ctrlKey || metaKey) && "Ctrl", altKey && "Alt", shiftKey && !isSign && "Shift"];
  return [...held.filter(Boolean), name].join("+");
}

addEventListener("keydown", (event) => {
  if (!event.key || event.defaultPrevented || document.querySelector("dialog:modal")) return;
  const { target } = event;
  /** @param {unknown} part */
  const isIn = (part) => part instanceof Element && target instanceof Node && part.contains(target);
  const found = shortcuts.find(
    ({ keys, run, within, whileTyping }) =>
      run &&
      keys.includes(spelt(event)) &&
      (whileTyping === true || !isTyping(target) || isIn(whileTyping)) &&
      (!within || isIn(within)),
  );
  if (found) {
    event.preventDefault();
    found.run?.(event);
  }
});
