// A few words beside what the pointer or the keyboard is on: its findings, or what a gesture will do.

import { html } from "../core/dom.js";
import { panel, sheet } from "./frame.js";
import { clamp, plus } from "./geometry.js";
import { findingsOf } from "./painting.js";
import { onView, toSheet } from "./view.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Thing} from "./painting.js" */
/** @import {Part, Point} from "./scene.js" */

const GAP = 16; // pixels from what it is about

const tip = html("div", { class: "tip", role: "tooltip", hidden: true });
panel.append(tip);

/**
 * @param {Point} at
 * @param {Child[]} contents
 */
export function showTip(at, ...contents) {
  tip.replaceChildren(html("div", {}, ...contents));
  tip.hidden = false;
  const [x, y] = toSheet(at);
  const fitsBelow = y + GAP + tip.offsetHeight < sheet.clientHeight;
  const top = Math.max(fitsBelow ? y + GAP : y - GAP - tip.offsetHeight, 0);
  const left = clamp(x, 0, sheet.clientWidth - tip.offsetWidth - GAP);
  tip.style.translate = `${left}px ${sheet.offsetTop + top}px`;
}

export function hideTip() {
  tip.hidden = true;
}

/** @type {(part: Part) => Point} */
const belowOf = ({ at, size }) => plus(at, [-size[0], size[1]], 0.5);

/** @param {Thing} thing */
function invitation({ input, output, grip }) {
  if (input) return `Drag a wire to or from ${input.port}${input.required ? "" : " (optional)"}`;
  if (output) return `Drag a wire from ${output.signal}`;
  return grip && { sign: "Click to flip the sign", head: "Drag to another port" }[grip];
}

/**
 * @param {Thing} thing
 * @param {Point} at
 */
export function explain(thing, at) {
  const findings = findingsOf(thing).map(({ cause, remedy, severity }) =>
    html("p", { class: severity }, `${cause[0].toUpperCase()}${cause.slice(1)}. `, html("span", {}, remedy)),
  );
  const invited = invitation(thing);
  if (invited) showTip(at, invited);
  else if (findings.length) showTip(thing.part ? belowOf(thing.part) : at, ...findings);
  else hideTip();
}

onView(hideTip);
