// The margins of a loop, and the verdict under saturation.

import { html } from "../core/dom.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Refusal} from "../core/server.js" */
/** @import {Loop, Verdict} from "./answers.js" */
/** @import {Followed} from "./following.js" */

const TONES = { global: "good", local: "warning", unstable: "bad", unknown: "" };
const STABLE = "Whether the whole diagram is internally stable, while no limit acts.";

/** @param {Verdict} found */
export function verdictBadge({ verdict, meaning, reason }) {
  return html("span", { class: `verdict ${TONES[verdict]}`, title: `${meaning}\n${reason}` }, verdict);
}

/**
 * @param {Followed<Loop[]>} followed
 * @param {Loop | undefined} loop
 * @returns {Child[]}
 */
export function marginsPart(followed, loop) {
  if (!loop?.margins) {
    const reason = followed.answer && (loop?.refusal ?? "No single loop belongs to this choice.");
    return [title("Margins"), remark(reason ?? whyMissing(followed.refusal))];
  }
  const { at, isStable, figures, notes } = loop.margins;
  const tone = isStable ? "good" : "bad";
  const badge = html("span", { class: `verdict ${tone}`, title: STABLE }, isStable ? "stable" : "not stable");
  const cells = figures.map(({ label, value, help }) =>
    html("div", { title: help }, html("dt", {}, label), html("dd", { "aria-label": label }, value)),
  );
  return [
    title(`Margins at ${at}`, badge),
    html("dl", { class: isStable ? "margins" : "margins faint" }, ...cells),
    notes.length > 0 && remark(notes.join(" "), "one-line"),
  ];
}

/**
 * @param {Followed<Verdict>} followed
 * @returns {Child[]}
 */
export function verdictPart({ answer, refusal }) {
  const reason = answer ? html("p", { class: "faint" }, answer.reason) : remark(whyMissing(refusal));
  return [title("Under saturation", answer && verdictBadge(answer)), reason];
}

/**
 * @param {string} text
 * @param {Child} [badge]
 */
function title(text, badge) {
  return html("header", {}, html("h3", {}, text), badge);
}

/**
 * Text that is cut short. It is whole on hover, and while it has the focus.
 * @param {string} text
 * @param {"one-line" | "two-lines"} [length]
 */
export function remark(text, length = "two-lines") {
  return html("p", { class: `remark ${length}`, title: text, tabindex: 0 }, text);
}

/** @param {Refusal | null} refusal */
function whyMissing(refusal) {
  if (!refusal) return "Working…";
  const fault = refusal.findings.find(({ severity }) => severity === "error");
  if (!fault) return refusal.message;
  return `None yet: ${fault.block ? `at ${fault.block}, ` : ""}${fault.cause}.`;
}
