// The strip above the curves in which the anti-windup schemes are ranked, and its button.

import { byId, html } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { tell } from "../core/messages.js";
import { actionsDone, ask, Refusal } from "../core/server.js";
import { store, watch } from "../core/store.js";
import { Standing } from "./standing.js";
import { rankingNotes, rankingTable } from "./table.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Choices, Ranking} from "./answers.js" */

const TITLE = "Anti-windup";
const HINT = "Click a row to adopt it.";
const OUTDATED = "The diagram has changed since.";
const TYPING_PAUSE = 150; // milliseconds

/** @type {Standing | null} */
let standing = null;
let question = new AbortController();
let timer = 0;
/** @type {string[]} */
let lastSelected = [];
/** @type {number | null} The revision that was asked about, once there is an answer. */
let shownFor = null;

const title = html("h2", {}, TITLE);
const status = html("span", { role: "status" });
const again = html(
  "button",
  { onclick: () => rank(standing?.ranking.controllers ?? lastSelected) },
  "Rank again",
);
const closer = html("button", { class: "quiet", "aria-label": "Close the ranking", onclick: close }, "×");
const body = html("div", { class: "body" });
const panel = html(
  "section",
  { id: "ranking", class: "panel", "aria-label": "Ranking", hidden: true },
  html("div", { class: "heading" }, title, status, again, closer),
  body,
);
const help = "Rank the anti-windup schemes for the selected controller (R)";
const opener = html("button", { class: "quiet", title: help, onclick: rankSelected }, "Rank anti-windup");

/** The ranking that is shown, unless the diagram has changed since. */
export function presentRanking() {
  return standing?.row ? standing.ranking : null;
}

function rankSelected() {
  return rank(store.selection.blocks.map((name) => [...store.level, name].join(".")));
}

/** @param {string[]} selected Full names. */
async function rank(selected) {
  question.abort();
  question = new AbortController();
  const { signal } = question;
  lastSelected = selected;
  shownFor = null;
  const cancel = html("button", { onclick: close }, "Cancel");
  show(null, html("p", {}, html("progress", { "aria-label": "Ranking" }), "Running each scheme…", cancel));
  cancel.focus();
  await actionsDone();
  const { namedChanges, revision } = store.document;
  try {
    /** @type {Ranking | Choices | null} */
    const answer = await ask("rank", { selected }, signal);
    if (!answer) return;
    shownFor = revision;
    if ("choices" in answer) show(null, choice(answer.choices));
    else show(new Standing(answer, namedChanges), rankingTable(answer, adopt), rankingNotes(answer));
  } catch (refusal) {
    if (!(refusal instanceof Refusal)) throw refusal;
    shownFor = revision;
    show(null, html("p", { role: "alert" }, `Nothing was ranked: ${refusal.message}`));
  }
}

/** @param {string[]} controllers */
function choice(controllers) {
  const buttons = [...controllers.map((name) => [name]), controllers].map((names) =>
    html("button", { onclick: () => rank(names) }, names.length > 1 ? "All together" : names[0]),
  );
  return html("p", {}, "For which controller?", ...buttons);
}

/**
 * The focus stays in the strip if it was there, and otherwise is left alone.
 * @param {Standing | null} shown
 * @param {Child[]} contents
 */
function show(shown, ...contents) {
  const hadFocus = panel.contains(document.activeElement);
  standing = shown;
  title.textContent = shown ? `${TITLE} of` : TITLE;
  if (shown) title.append(html("span", {}, shown.ranking.controllers.join(", ")));
  body.replaceChildren(...html("div", {}, ...contents).children);
  panel.hidden = false;
  followText();
  const first = body.querySelector("input:checked, button");
  if (hadFocus) (first instanceof HTMLElement ? first : closer).focus();
}

function close() {
  question.abort();
  standing = null;
  if (panel.contains(document.activeElement)) opener.focus();
  panel.hidden = true;
}

/** @param {string} name */
async function adopt(name) {
  if (!standing) return;
  const { rows, adoptions } = standing.ranking;
  const obstacle = (standing.adoptions ?? adoptions)[name].obstacle;
  const cautions = rows.find((row) => row.name === name)?.cautions ?? [];
  try {
    if (obstacle) tell(obstacle, "error");
    else if (!(await standing.adopt(name))) tell(`${OUTDATED} Rank it again.`);
    else if (cautions.length) tell(`${name}: ${cautions.join(" ")}`);
  } finally {
    markPresent();
  }
}

/** Mark the row that the diagram is. A held slider makes it none of them. */
function markPresent() {
  const row = Object.keys(store.trial).length ? undefined : standing?.row;
  for (const button of body.querySelectorAll("input")) button.checked = button.value === row;
  const isOutdated = standing ? standing.isOutdated : shownFor !== null && shownFor < store.document.revision;
  body.classList.toggle("stale", standing ? !row : isOutdated);
  status.textContent = isOutdated ? OUTDATED : standing && HINT;
  again.hidden = !isOutdated;
}

function followText() {
  markPresent();
  clearTimeout(timer);
  timer = setTimeout(() => standing?.inquire().then(markPresent, markPresent), TYPING_PAUSE);
}

watch(["text"], followText);
watch(["trial"], markPresent);
watch(["opened"], close);

const group = "Anti-windup";
shortcut({ group, keys: ["R"], label: "Rank the schemes for the selected controller", run: rankSelected });
shortcut({ group, keys: ["ArrowUp", "ArrowDown"], label: "Adopt the row above, or below" });
shortcut({ group, keys: ["Escape"], label: "Cancel or close the ranking", run: close, within: panel });

byId("drawing-row").after(panel);
byId("study-tools").append(opener);
