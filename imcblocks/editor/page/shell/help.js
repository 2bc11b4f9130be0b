// The list of gestures and keys, and the key that goes from panel to panel.

import { byId, html } from "../core/dom.js";
import { shortcut, shortcuts } from "../core/keys.js";
import { choose } from "../core/messages.js";

const FOCUSABLE = "input, textarea, select, button, [tabindex='0']";
const IS_MAC = navigator.platform.startsWith("Mac");

/** @param {string} keys */
function asOnTheKeyboard(keys) {
  const arrows = keys.replace("ArrowLeft", "←").replace("ArrowRight", "→");
  return arrows
    .replace("ArrowUp", "↑")
    .replace("ArrowDown", "↓")
    .replace("Ctrl", IS_MAC ? "⌘" : "Ctrl");
}

function showHelp() {
  const sections = [...new Set(shortcuts.map(({ group }) => group))].map((name) => {
    const rows = shortcuts
      .filter(({ group }) => group === name)
      .flatMap(({ keys, label }) => [
        html("dt", {}, ...keys.flatMap((key) => [html("kbd", {}, asOnTheKeyboard(key)), " "])),
        html("dd", {}, label),
      ]);
    return html("section", {}, html("h2", {}, name), html("dl", {}, ...rows));
  });
  return choose("Mouse and keys", [html("div", { class: "shortcuts" }, ...sections)], ["Close"]);
}

/** @param {KeyboardEvent} event */
function nextPanel({ shiftKey }) {
  const stops = [...document.querySelectorAll("#toolbar, .panel")].flatMap((panel) => {
    const first = [...panel.querySelectorAll(FOCUSABLE)].find(
      (element) => element.checkVisibility() && !element.matches(":disabled"),
    );
    return first ? [{ panel, first: /** @type {HTMLElement} */ (first) }] : [];
  });
  const here = stops.findIndex(({ panel }) => panel.contains(document.activeElement));
  stops.at((here + (shiftKey ? -1 : 1)) % stops.length)?.first.focus();
}

const group = "Anywhere";
shortcut({
  group,
  keys: ["F6", "Shift+F6"],
  label: "Next panel, or the last",
  run: nextPanel,
  whileTyping: true,
});
shortcut({ group, keys: ["?"], label: "This list", run: showHelp });
byId("shell-tools").append(
  html("button", { class: "quiet", title: "Mouse and keys (?)", onclick: showHelp }, "Help"),
);
