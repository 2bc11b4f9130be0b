// The palette: a search field, and the list of what can be added.

import { byId, html, svg } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { prose } from "../core/prose.js";
import { ask } from "../core/server.js";
import { onRequest, request, store, watch } from "../core/store.js";
import { offer } from "./dragging.js";
import { search } from "./search.js";

/** @import {Group, Item, Palette} from "./palette.d.ts" */

const TIP_GAP = 6; // pixels
const WITHOUT_BLOCKS =
  "To plot a signal, click its wire. To join signals, type a list such as [a, b] at a port.";

/** @type {Palette} */
let palette = { groups: [], faults: [] };

const panel = byId("palette");
const query = html("input", {
  type: "search",
  placeholder: "Find a block  /",
  "aria-label": "Find a block",
  "aria-controls": "palette-list",
  autocomplete: "off",
  spellcheck: "false",
  oninput: draw,
  onkeydown: steer,
});
const list = html("div", {
  id: "palette-list",
  class: "body",
  role: "listbox",
  "aria-label": "Block types",
  tabindex: -1,
  onkeydown: steer,
});
const notes = html("div", { class: "palette-notes", role: "status" });
const tip = html("div", { class: "palette-tip", role: "tooltip", hidden: true });

const options = () => /** @type {HTMLElement[]} */ ([...list.querySelectorAll("[role=option]")]);
const current = () => options().find((option) => option.ariaSelected === "true");

/**
 * Make one option the list's tab stop, which is also the one that Enter adds.
 * @param {HTMLElement | undefined} chosen
 */
function makeCurrent(chosen) {
  for (const option of options()) {
    option.ariaSelected = String(option === chosen);
    option.tabIndex = option === chosen ? 0 : -1;
  }
}

/** @param {KeyboardEvent} event */
function steer(event) {
  const [all, now] = [options(), current()];
  const isInList = event.target !== query;
  const here = now ? all.indexOf(now) : 0;
  /** @type {Record<string, () => unknown>} */
  const anywhere = {
    // The best match is marked already, so from the search the arrow goes on to the next.
    ArrowDown: () => (all[isInList || query.value ? here + 1 : here] ?? now)?.focus(),
    Enter: () => (isInList || query.value) && add(now),
    Escape: () => (query.value ? startAgain() : request("focus-canvas", {})),
  };
  /** @type {typeof anywhere} */
  const inList = {
    ArrowUp: () => (all[here - 1] ?? query).focus(),
    Home: () => all.at(0)?.focus(),
    End: () => all.at(-1)?.focus(),
    " ": () => add(now),
  };
  const run = anywhere[event.key] ?? (isInList ? inList[event.key] : undefined);
  if (run) {
    event.preventDefault();
    run();
  }
}

/**
 * The keys go on to the drawing, where the new block is selected.
 * @param {HTMLElement | undefined} option
 */
function add(option) {
  if (!option?.dataset.type) return;
  request("add-block", { type: option.dataset.type });
  if (query.value) startAgain();
  request("focus-canvas", {});
}

function startSearch() {
  query.focus();
  query.select();
}

function startAgain() {
  query.value = "";
  query.focus();
  draw();
}

/**
 * @param {HTMLElement} option
 * @param {Item} item
 */
function showTip(option, { type, summary }) {
  tip.replaceChildren(html("strong", {}, type), html("div", {}, ...prose(summary)));
  tip.style.left = `${panel.getBoundingClientRect().right + TIP_GAP}px`;
  tip.style.top = `${option.getBoundingClientRect().top}px`;
  tip.hidden = false;
}

function hideTip() {
  tip.hidden = true;
}

/** @param {Item} item */
function icon({ symbol, role, icon: corners, is_round }) {
  const points = corners.map(([x, y]) => `${x},${-y}`).join(" ");
  const inside = corners.length
    ? svg("svg", { viewBox: "-1.5 -1.5 3 3" }, svg("polyline", { points }))
    : undefined;
  const attributes = { "data-role": role, "data-symbol": !inside && symbol, "aria-hidden": true };
  return html("span", { class: `palette-icon ${is_round ? "round" : ""}`, ...attributes }, inside);
}

/** @param {Item} item */
function optionFor(item) {
  /** @type {HTMLElement} */
  const option = html(
    "div",
    {
      role: "option",
      "data-type": item.type,
      "aria-description": item.summary.replaceAll("`", ""),
      onfocus: () => {
        makeCurrent(option);
        if (option.matches(":focus-visible")) showTip(option, item);
      },
      onpointerenter: () => showTip(option, item),
      onpointerleave: hideTip,
      onpointerdown: hideTip,
      onblur: hideTip,
    },
    icon(item),
    html("span", {}, item.type),
  );
  offer(option, item);
  return option;
}

/** @param {Group} group */
function groupFor({ title, items }) {
  const heading = html("h2", { "aria-hidden": true }, title);
  return html("div", { role: "group", "aria-label": title }, heading, ...items.map(optionFor));
}

function draw() {
  const [sought, hadFocus] = [query.value.trim(), list.contains(document.activeElement)];
  const all = palette.groups.flatMap(({ items }) => items);
  const found = sought ? search(all, sought) : all;
  list.replaceChildren(...(sought ? found.map(optionFor) : palette.groups.map(groupFor)));
  list.classList.toggle("searched", Boolean(sought));
  list.scrollTop = 0;
  notes.replaceChildren(...palette.faults.map((fault) => html("p", { class: "fault" }, fault)));
  const advice = sought && !found.length ? [`No block matches “${sought}”.`, WITHOUT_BLOCKS] : [];
  list.append(...advice.map((words) => html("p", { class: "faint" }, words)));
  hideTip();
  makeCurrent(options()[0]);
  if (hadFocus) current()?.focus();
}

async function refresh() {
  const answer = await ask("palette", { level: store.level });
  if (answer && JSON.stringify(answer) !== JSON.stringify(palette)) {
    palette = answer;
    draw();
  }
}

panel.append(html("div", { class: "heading" }, query), list, notes);
document.body.append(tip);
watch(["text", "level"], refresh);
onRequest("find-block", () => queueMicrotask(startSearch)); // after the YAML pane has made way
shortcut({
  group: "Anywhere",
  keys: ["/"],
  label: "Find a block to add",
  run: () => request("find-block", {}),
});
