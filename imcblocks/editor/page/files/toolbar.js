// The file's name, and the buttons and keys for opening, saving and undoing.

import { byId, html, svg } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { act } from "../core/server.js";
import { store, watch } from "../core/store.js";
import "./banners.js";
import { offerDiagrams } from "./chooser.js";
import { commitField } from "./fields.js";
import { save, saveAs } from "./saving.js";
import "./watching.js";

const TURNING_ARROW = "M6 3 2.5 6.5 6 10M3 6.5h6.5a3.5 3.5 0 0 1 0 7H7";

/** @param {"undo" | "redo"} way */
function step(way) {
  commitField();
  return act(way);
}

/**
 * @param {string} label
 * @param {string} keys
 * @param {() => unknown} onclick
 */
function button(label, keys, onclick) {
  return html("button", { class: "quiet", title: `${label} (${keys})`, onclick }, label);
}

/**
 * @param {"undo" | "redo"} way
 * @param {string} label
 * @param {string} keys
 */
function arrow(way, label, keys) {
  const made = button(label, keys, () => step(way));
  made.ariaLabel = label;
  made.classList.add("arrow", way);
  made.replaceChildren(svg("svg", { viewBox: "0 0 16 16" }, svg("path", { d: TURNING_ARROW })));
  return made;
}

const name = html("span", { class: "name" });
const mark = html("span", { class: "unsaved", role: "img", "aria-label": "Not saved", title: "Not saved" });
const undo = arrow("undo", "Undo", "Ctrl+Z");
const redo = arrow("redo", "Redo", "Ctrl+Shift+Z");
byId("file-tools").prepend(
  html("span", { class: "file-name" }, name, mark),
  button("Open", "Ctrl+O", offerDiagrams),
  button("Save", "Ctrl+S", save),
  button("Save as", "Ctrl+Shift+S", saveAs),
  undo,
  redo,
);

watch(["document"], () => {
  const { file } = store.document;
  name.textContent = store.document.name;
  name.title = file.origin ? `Not saved yet: it was made from ${file.origin}` : file.path;
  undo.disabled = !file.canUndo;
  redo.disabled = !file.canRedo;
});

watch(["document", "typed"], () => {
  const isSaved = store.document.file.isSaved && store.typed === null;
  mark.style.visibility = isSaved ? "hidden" : "";
  document.title = `${isSaved ? "" : "• "}${store.document.name} – imcblocks`;
});

const group = "The file";
shortcut({ group, keys: ["Ctrl+O"], label: "Open", run: offerDiagrams, whileTyping: true });
shortcut({ group, keys: ["Ctrl+S"], label: "Save", run: save, whileTyping: true });
shortcut({ group, keys: ["Ctrl+Shift+S"], label: "Save as", run: saveAs, whileTyping: true });
// A field undoes its own typing. In the YAML pane, typing is a step like any other.
const whileTyping = byId("yaml");
shortcut({ group, keys: ["Ctrl+Z"], label: "Undo", run: () => step("undo"), whileTyping });
shortcut({ group, keys: ["Ctrl+Shift+Z", "Ctrl+Y"], label: "Redo", run: () => step("redo"), whileTyping });
