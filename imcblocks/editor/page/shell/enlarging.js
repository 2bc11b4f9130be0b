// Giving the whole window to the drawing, until another panel is wanted.

import { byId, html } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { request } from "../core/store.js";

const canvas = byId("canvas");
const label = "Give the drawing the whole window";
const button = html(
  "button",
  { class: "quiet", title: `${label} (M)`, "aria-pressed": "false", onclick: toggle },
  "Enlarge",
);

/** @param {boolean} isEnlarged */
function enlarge(isEnlarged) {
  canvas.classList.toggle("enlarged", isEnlarged);
  button.ariaPressed = String(isEnlarged);
}

function toggle() {
  request("focus-canvas", {});
  enlarge(button.ariaPressed === "false");
}

// The other panels are only covered, so the keys that lead to them still work.
canvas.closest("main")?.addEventListener("focusin", () => canvas.matches(":focus-within") || enlarge(false));
shortcut({ group: "Anywhere", keys: ["M"], label, run: toggle });
byId("canvas-tools").append(button);
