// What the panel says in words: why there is no curve, what to be wary of, and what it is waiting for.

import { html } from "../core/dom.js";
import { request, store } from "../core/store.js";
import { formatted } from "./axes.js";

/** @import {Refusal} from "../core/server.js" */
/** @import {Finding} from "../core/store.js" */
/** @import {Run} from "./run.js" */
/** @import {Runner} from "./runner.js" */

const COMPILING = "Starting the engine. The very first time it is compiled, which takes about half a minute.";

/** @param {string} text */
function sentence(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

/** @param {Finding} finding */
function linkTo({ block, file, line }) {
  if (block) return html("button", { class: "link", onclick: () => request("show-block", { block }) }, block);
  if (!line) return null;
  if (file !== store.document.name) return `${file}:${line}: `;
  return html("button", { class: "link", onclick: () => request("show-line", { line }) }, `line ${line}`);
}

/**
 * What is shown in place of the curves.
 * @param {Refusal} refusal
 * @param {() => unknown} runAgain
 */
export function whatIsMissing({ message, findings }, runAgain) {
  const faults = findings
    .filter(({ severity }) => severity === "error")
    .map((fault) => {
      const remedy = html("span", { class: "faint" }, fault.remedy);
      return html("li", {}, linkTo(fault), `${sentence(fault.cause)}. `, remedy);
    });
  const again = html("button", { onclick: runAgain }, "Run again");
  return faults.length
    ? [html("h3", {}, "The curves will appear once this is settled:"), html("ul", {}, ...faults)]
    : [html("h3", {}, "There are no curves."), html("p", {}, sentence(message)), again];
}

/**
 * Why the plot ends before the run does.
 * @param {NonNullable<Run["runaway"]>} runaway
 */
export function whyCutShort({ label, peak }) {
  return `Only the start is shown, since ${label} goes on to ${formatted(peak, 2)}.`;
}

/**
 * One line until it is opened.
 * @param {string} failure
 * @param {string[]} warnings
 */
export function cautions(failure, warnings) {
  const count = warnings.length > 1 ? `${warnings.length} warnings: ` : "";
  const [first, ...others] = warnings.map((text) => html("p", {}, text));
  return [
    failure && html("p", { class: "failure", role: "alert" }, `${sentence(failure)}`),
    first && html("details", {}, html("summary", {}, count, ...first.childNodes), ...others),
  ].filter((part) => part instanceof Node);
}

/**
 * @param {Runner} runner
 * @param {() => unknown} runAgain
 */
export function progress(runner, runAgain) {
  if (runner.pace === "stopped") {
    const words = runner.run ? "Stopped. These curves are of an earlier state." : "Stopped.";
    return [words, html("button", { onclick: runAgain }, "Run again")];
  }
  if (runner.pace !== "slow") return [];
  return runner.hasEngine
    ? ["Running…", html("button", { onclick: () => runner.stop() }, "Stop")]
    : [COMPILING];
}
