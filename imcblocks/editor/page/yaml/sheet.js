// A textarea with line numbers, colours and marks. Its own text is invisible: the lines in view are drawn behind it.

import { html } from "../core/dom.js";
import { coloured } from "./colours.js";

/** @typedef {{kind: string, title?: string}} Mark */

const LINE_HEIGHT = 18; // pixels, as in yaml.css
const INDENT = "  ";

export const area = html("textarea", {
  "aria-label": "YAML text",
  wrap: "off",
  spellcheck: "false",
  autocapitalize: "off",
  autocomplete: "off",
});
const numbers = html("div", { class: "numbers", "aria-hidden": true });
const backdrop = html("div", { class: "backdrop", "aria-hidden": true });
export const sheet = html("div", { class: "sheet" }, numbers, html("div", { class: "text" }, backdrop, area));

let lines = [""];
/** @type {Map<number, Mark>} */
let marks = new Map();

function paint() {
  const first = Math.max(Math.floor(area.scrollTop / LINE_HEIGHT), 0);
  const inView = lines.slice(first, first + Math.ceil(area.clientHeight / LINE_HEIGHT) + 1);
  const rows = inView.map((text, index) => ({
    text,
    line: first + index + 1,
    ...marks.get(first + index + 1),
  }));
  numbers.replaceChildren(
    ...rows.map(({ line, kind, title }) => html("div", { class: kind, title }, `${line}`)),
  );
  backdrop.replaceChildren(...rows.map(({ text, kind }) => html("div", { class: kind }, ...coloured(text))));
  sheet.style.setProperty("--digits", `${Math.max(`${lines.length}`.length, 2)}`);
  sheet.style.setProperty("--up", `${first * LINE_HEIGHT - area.scrollTop}px`);
  sheet.style.setProperty("--left", `${-area.scrollLeft}px`);
}

function repaint() {
  lines = area.value.split("\n");
  paint();
}

/** @param {Map<number, Mark>} byLine Counted from 1. */
export function setMarks(byLine) {
  marks = byLine;
  paint();
}

/**
 * Where a line starts in the text.
 * @param {string[]} all
 * @param {number} index From 0.
 */
function startOf(all, index) {
  return all.slice(0, index).reduce((sum, line) => sum + line.length + 1, 0);
}

/**
 * The place in a new text that stands for one in the present text: in the nearest line that is the same, or
 * else in the line that has taken its place.
 * @param {number} position
 * @param {string[]} next
 */
function carried(position, next) {
  const index = area.value.slice(0, position).split("\n").length - 1;
  const column = position - startOf(lines, index);
  const isBelowChanges = lines
    .slice(index)
    .every((line, k) => line === next[next.length - lines.length + index + k]);
  const same = next.flatMap((line, k) => (line === lines[index] ? [k] : []));
  const nearest = same.sort((a, b) => Math.abs(a - index) - Math.abs(b - index))[0];
  const found = isBelowChanges
    ? index + next.length - lines.length
    : (nearest ?? Math.min(index, next.length - 1));
  return startOf(next, found) + Math.min(column, next[found]?.length ?? 0);
}

/**
 * Show another text, with the caret and the scroll where they were.
 * @param {string} text
 */
export function setText(text) {
  if (text === area.value) return;
  const { selectionStart, selectionEnd, selectionDirection, scrollTop, scrollLeft } = area;
  const next = text.split("\n");
  const [start, end] = [carried(selectionStart, next), carried(selectionEnd, next)];
  area.value = text;
  area.setSelectionRange(start, end, selectionDirection);
  area.scrollTo(scrollLeft, scrollTop);
  repaint();
}

/** @param {number} line From 1. */
export function scrollToLine(line) {
  const top = (line - 1) * LINE_HEIGHT;
  const isInView = top >= area.scrollTop && top + LINE_HEIGHT <= area.scrollTop + area.clientHeight;
  if (!isInView) area.scrollTo(0, top - area.clientHeight / 3);
}

/** @param {number} line From 1. The caret is put before its first word. */
export function goToLine(line) {
  const index = Math.min(line, lines.length) - 1;
  const position = startOf(lines, index) + Math.max(lines[index]?.search(/\S/) ?? 0, 0);
  area.setSelectionRange(position, position);
  area.focus({ preventScroll: true });
  scrollToLine(index + 1);
}

/** @param {number} position */
function lineStart(position) {
  return area.value.slice(0, position).lastIndexOf("\n") + 1;
}

/** @param {1 | -1} way Indent the selected lines, or take an indent away. */
export function indent(way) {
  const { selectionStart, selectionEnd, value } = area;
  const start = lineStart(selectionStart);
  const last = lineStart(Math.max(selectionEnd - 1, selectionStart));
  const before = value.slice(start, `${value}\n`.indexOf("\n", last));
  const after = way > 0 ? before.replace(/^/gm, INDENT) : before.replace(/^ {1,2}/gm, "");
  area.setRangeText(after, start, start + before.length);
  const end = Math.max(selectionEnd + after.length - before.length, start);
  area.setSelectionRange(selectionStart === selectionEnd ? end : start, end);
  area.dispatchEvent(new Event("input"));
}

area.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.isComposing || event.ctrlKey || event.metaKey) return;
  const spaces = area.value.slice(lineStart(area.selectionStart), area.selectionStart).match(/^ */)?.[0];
  // Unlike setRangeText, this counts as typing, so the caret is scrolled into view.
  if (document.execCommand("insertText", false, `\n${spaces}`)) event.preventDefault();
});
area.addEventListener("input", repaint);
area.addEventListener("scroll", paint);
let height = 0;
new ResizeObserver(() => {
  // A finding that appears below must not cover the line that is being typed.
  const caret = area.value.slice(0, area.selectionEnd).split("\n").length * LINE_HEIGHT - area.scrollTop;
  const isCovered = caret <= height && caret + LINE_HEIGHT > area.clientHeight;
  if (isCovered && document.activeElement === area) area.scrollTop += caret + LINE_HEIGHT - area.clientHeight;
  height = area.clientHeight;
  paint();
}).observe(area);
