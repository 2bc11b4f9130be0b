// The YAML pane, which takes the palette's place: when it is shown, and what is marked in it.

import { byId, html } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { ask, Refusal, Unreachable } from "../core/server.js";
import { onRequest, request, store, watch } from "../core/store.js";
import { area, goToLine, indent, scrollToLine, setMarks, sheet } from "./sheet.js";
import { objection } from "./typing.js";

/** @import {Finding} from "../core/store.js" */

const pane = byId("yaml");
const list = html("ul", { class: "findings", "aria-label": "Findings in the text" });
const toggle = html(
  "button",
  {
    class: "quiet",
    title: "Show the text (Ctrl+E)",
    "aria-pressed": false,
    onclick: () => show(pane.hidden === true),
  },
  "YAML",
);
pane.append(sheet, objection, list);
byId("file-tools").append(toggle);

/** @type {number[]} The lines of the selected blocks. */
let selected = [];
/** @type {Finding[]} What keeps the text from being read at all. */
let faults = [];
let isJustOpened = false;
let isJustSelected = false;

/** @param {boolean} isShown */
function show(isShown) {
  const hadFocus = pane.contains(document.activeElement);
  pane.hidden = !isShown;
  byId("palette").hidden = isShown;
  toggle.ariaPressed = String(isShown);
  isJustSelected = isShown;
  if (isShown) locate();
  else if (hadFocus) toggle.focus();
}

/** @param {number} line */
function showLine(line) {
  if (pane.hidden) show(true);
  isJustSelected = false;
  goToLine(line);
}

async function locate() {
  if (pane.hidden && !isJustOpened) return;
  const { revision } = store.document;
  const answer = await ask("lines", { level: store.level, blocks: store.selection.blocks }).catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    return error instanceof Unreachable ? null : { lines: [], faults: error.findings };
  });
  if (!answer || revision !== store.document.revision) return;
  ({ lines: selected, faults = [] } = answer);
  const isFaultyFromTheStart = isJustOpened && faults.length > 0;
  isJustOpened = false;
  if (isFaultyFromTheStart) showLine(faults.find(isHere)?.line ?? 1);
  if (isJustSelected && selected[0] && document.activeElement !== area) scrollToLine(selected[0]);
  isJustSelected = false;
  mark();
}

/** @param {Finding} finding */
function isHere({ file, line }) {
  return line !== null && file === store.document.name;
}

function mark() {
  const findings = faults.length > 0 ? faults : store.findings.filter(isHere);
  const marks = new Map(selected.map((line) => [line, { kind: "selected", title: "" }]));
  for (const { line, severity, text } of findings.filter(isHere)) {
    const { kind = "", title = "" } = marks.get(line ?? 0) ?? {};
    marks.set(line ?? 0, { kind: `${kind} ${severity}`, title: `${title}\n${text}`.trim() });
  }
  setMarks(marks);
  const rows = findings.map(row);
  if (rows.map((x) => x.textContent).join("") !== list.textContent) list.replaceChildren(...rows);
}

/** @param {Finding} finding */
function row(finding) {
  const { line, block, cause, remedy, severity } = finding;
  const words = isHere(finding)
    ? `Line ${line}: ${block ? `block '${block}': ` : ""}${cause}. ${remedy}`
    : finding.text;
  const onclick = () => showLine(isHere(finding) && line ? line : 1);
  return html("li", {}, html("button", { class: `quiet ${severity}`, title: words, onclick }, words));
}

watch(["opened"], () => {
  isJustOpened = true;
  selected = [];
  faults = [];
  area.scrollTo(0, 0);
});
watch(["selection", "level"], () => {
  isJustSelected = true;
});
watch(["text", "selection", "level"], locate);
watch(["findings", "opened"], mark);
onRequest("show-line", ({ line }) => showLine(line));
onRequest("find-block", () => show(false));

const inPane = { group: "The YAML pane", within: area, whileTyping: true };
const run = () => {
  show(pane.hidden === true);
  if (!pane.hidden) area.focus();
};
shortcut({ group: inPane.group, keys: ["Ctrl+E"], label: "Show or hide it", run, whileTyping: true });
shortcut({ ...inPane, keys: ["Ctrl+]"], label: "Indent the lines", run: () => indent(1) });
shortcut({ ...inPane, keys: ["Ctrl+["], label: "Take an indent away", run: () => indent(-1) });
shortcut({ ...inPane, keys: ["Escape"], label: "Go to the diagram", run: () => request("focus-canvas", {}) });
