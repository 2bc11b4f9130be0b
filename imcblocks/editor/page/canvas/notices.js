// What the canvas says in words: a hint on an empty page, why it is dimmed, and findings that no part has.

import { html } from "../core/dom.js";
import { request } from "../core/store.js";
import { panel, sheet } from "./frame.js";
import { onShown, shown } from "./shown.js";

const HINT = "Drag a block here from the palette, or double-click to search for one.";

const hint = html("p", { class: "hint faint" }, "Drawing…");
const notice = html("div", { class: "notice", role: "status", hidden: true });
panel.append(hint, notice);

let said = "";

/**
 * @param {string} text
 * @param {string} severity
 * @param {number | null | undefined} line
 */
function say(text, severity, line) {
  if (said === text + line) return;
  said = text + line;
  const button =
    line && html("button", { onclick: () => request("show-line", { line }) }, `Show line ${line}`);
  notice.replaceChildren(html("span", { title: text }, text), button || "");
  notice.className = `notice ${severity}`;
  notice.hidden = !text;
}

onShown(() => {
  if (!shown.place) return;
  const { fault, served } = shown;
  const [first, ...others] = served.parts.length ? served.unattached.map((k) => served.findings[k]) : [];
  hint.textContent = served.parts.length || fault ? "" : HINT;
  sheet.ariaDisabled = fault ? "true" : null;
  if (fault) return say(`The drawing is out of date. ${fault.message}`, "error", fault.findings[0]?.line);
  const more = others.length ? ` (and ${others.length} more)` : "";
  say(first ? first.text + more : "", first?.severity, first?.line);
});
