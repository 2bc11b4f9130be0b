// The Export menu.

import { byId, html } from "../core/dom.js";
import { download } from "../core/server.js";
import { store } from "../core/store.js";
import { presentRanking } from "./ranking.js";

/** @param {string} format */
function drawing(format) {
  return download("drawing", { level: store.level, hints: store.hints, format });
}

function rankingReport() {
  const ranking = presentRanking();
  return ranking && download("ranking_report", { text: ranking.text, controllers: ranking.controllers });
}

/**
 * @param {string} label
 * @param {() => unknown} save
 */
function item(label, save) {
  async function onclick() {
    menu.hidePopover();
    opener.ariaBusy = "true";
    try {
      await save();
    } finally {
      opener.ariaBusy = "false";
    }
  }
  return html("button", { class: "quiet", role: "menuitem", onclick }, label);
}

/** @param {KeyboardEvent} event */
function moveFocus(event) {
  const items = [...menu.querySelectorAll("button")].filter(({ disabled }) => !disabled);
  const here = items.findIndex((button) => button.matches(":focus"));
  const next = { ArrowDown: here + 1, ArrowUp: here - 1, Home: 0, End: -1 }[event.key];
  if (event.key === "Tab" || event.key === "Escape") menu.hidePopover();
  if (next !== undefined) items.at(next % items.length)?.focus();
  if (next !== undefined || event.key === "Escape") event.preventDefault();
}

function prepare() {
  const { bottom, right } = opener.getBoundingClientRect();
  menu.style.inset = `${bottom + 2}px ${innerWidth - right}px auto auto`;
  ofRanking.disabled = !presentRanking();
}

const ofRanking = item("Report of the ranking", rankingReport);
const items = [
  ...["svg", "png", "pdf"].map((format) => item(`Drawing as ${format.toUpperCase()}`, () => drawing(format))),
  item("Signals as CSV", () => download("csv")),
  item("Report of the run", () => download("report")),
  ofRanking,
];
items[0].autofocus = true;

/** @type {HTMLElement} */
const menu = html(
  "div",
  { id: "exports", role: "menu", "aria-label": "Export", popover: true, onkeydown: moveFocus },
  ...items,
);
menu.addEventListener("beforetoggle", prepare);
const opener = html("button", { class: "quiet", "aria-haspopup": "menu", popovertarget: menu.id }, "Export");
byId("study-tools").append(opener, menu);
