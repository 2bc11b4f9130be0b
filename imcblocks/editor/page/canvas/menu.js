// A menu that pops up at a point: that of the right button, and the picker of a port.

import { html } from "../core/dom.js";
import { focusSheet, panel } from "./frame.js";
import { clamp } from "./geometry.js";

/** @typedef {{label: string, note?: string, run: () => unknown}} Item */

const MARGIN = 6; // pixels from the edge of the window

/**
 * @param {string} title
 * @param {Item[]} items
 * @param {{x: number, y: number}} at A point of the window.
 * @param {boolean} [isSearched] Whether it has a field that narrows it down.
 */
export function popUp(title, items, { x, y }, isSearched = false) {
  const buttons = items.map(({ label, note, run }) => {
    const onclick = async () => {
      close();
      await run();
    };
    const aside = note && html("span", { class: "faint", "aria-hidden": true }, note);
    return html("button", { class: "quiet", role: "menuitem", tabindex: -1, onclick }, label, aside);
  });
  const visible = () => buttons.filter(({ hidden }) => !hidden);
  const narrow = () => {
    const words = field.value.toLowerCase().split(" ");
    for (const [k, { label }] of items.entries()) {
      buttons[k].hidden = !words.every((word) => label.toLowerCase().includes(word));
    }
  };
  /** @type {HTMLInputElement} */
  const field = html("input", { "aria-label": title, placeholder: title, oninput: narrow });

  /** @param {KeyboardEvent} event */
  const onkeydown = (event) => {
    const stops = isSearched ? [field, ...visible()] : visible();
    const here = stops.findIndex((stop) => stop.matches(":focus"));
    const next = { ArrowDown: here + 1, ArrowUp: here - 1 }[event.key];
    if (next !== undefined) stops.at(next % stops.length)?.focus();
    else if (event.key === "Escape" || event.key === "Tab") close();
    else if (event.key === "Enter" && event.target === field) visible()[0]?.click();
    else return;
    event.preventDefault();
  };
  const list = html("div", { role: "menu", "aria-label": title }, ...buttons);
  const menu = html("div", { class: "canvas-menu", popover: "manual", onkeydown }, isSearched && field, list);
  const listening = new AbortController();
  const close = () => {
    listening.abort();
    focusSheet();
    menu.remove();
  };
  /** @param {Event} event */
  const closeUnlessWithin = ({ target }) => (target instanceof Node && menu.contains(target)) || close();
  for (const type of ["pointerdown", "wheel"]) {
    addEventListener(type, closeUnlessWithin, { signal: listening.signal, capture: true });
  }
  panel.append(menu);
  menu.showPopover();
  menu.style.left = `${clamp(x, MARGIN, innerWidth - menu.offsetWidth - MARGIN)}px`;
  menu.style.top = `${clamp(y, MARGIN, innerHeight - menu.offsetHeight - MARGIN)}px`;
  (isSearched ? field : buttons[0]).focus();
}
