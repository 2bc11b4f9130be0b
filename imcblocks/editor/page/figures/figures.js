// The panel of figures: which loop they are for, its metrics, its margins and the verdict under saturation.

import { byId, html } from "../core/dom.js";
import { store, watch } from "../core/store.js";
import { follow } from "./following.js";
import { metricsTable } from "./metrics.js";
import { marginsPart, remark, verdictPart } from "./stability.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Loop, Verdict} from "./answers.js" */
/** @import {Followed} from "./following.js" */

// In milliseconds. The two jobs share a process, and the verdict is the slower, so it is asked second.
const MARGINS_PAUSE = 80;
const VERDICT_PAUSE = 200;

const METRICS_PAUSE = 120; // milliseconds between the tables of a moving slider

let wanted = ""; // the loop that the user chose, which an edit may take away for a while

/** @type {Followed<Loop[]>} */
const loops = follow("margins", MARGINS_PAUSE, show);
/** @type {Followed<Verdict>} */
const verdict = follow("verdict", VERDICT_PAUSE, show);

const chooser = html("select", { "aria-label": "Loop", title: "The loop that the figures are for" });
chooser.onchange = () => {
  wanted = chooser.value;
  show();
};

const parts = {
  signals: html("div", { class: "signals" }),
  metrics: html("div", { class: "scrolls" }),
  margins: html("section", { "aria-label": "Margins" }),
  verdict: html("section", { "aria-label": "Under saturation" }),
};

byId("figures").append(
  html("div", { class: "heading" }, html("h2", {}, "Figures"), chooser),
  html("div", { class: "body" }, ...Object.values(parts)),
);

function show() {
  const { metrics } = store;
  const names = [...metrics.loops.map(({ title }) => title), ...(loops.answer ?? []).map(({ name }) => name)];
  const name = offer([...new Set(names)].filter(Boolean));
  const loop = loops.answer?.find((loop) => loop.name === name);
  const isFirst = chooser.selectedIndex <= 0;
  const rows = metrics.loops.find(({ title }) => (title ? title === name : isFirst))?.rows;
  fill(parts.signals, loops.isStale, loop ? signalsPart(loop, metrics.pins.length > 0) : []);
  fill(parts.metrics, metrics.isStale, [rows && metricsTable(rows, metrics.pins)]);
  fill(parts.margins, loops.isStale, marginsPart(loops, loop));
  fill(parts.verdict, verdict.isStale, verdictPart(verdict));
}

/**
 * Let the user choose among these loops, if there are several.
 * @param {string[]} names
 * @returns {string} The one that is chosen.
 */
function offer(names) {
  fill(
    chooser,
    false,
    names.map((name) => html("option", { value: name }, name)),
  );
  chooser.value = names.includes(wanted) ? wanted : (names[0] ?? "");
  chooser.hidden = names.length < 2;
  return chooser.value;
}

/**
 * @param {Loop} loop
 * @param {boolean} isCrowded
 */
function signalsPart({ signals, isDeclared, doubts, declaration }, isCrowded) {
  return [
    signals &&
      remark(`${isDeclared ? "Declared" : "Inferred"}: ${signals}`, isCrowded ? "one-line" : "two-lines"),
    declaration &&
      html(
        "div",
        { class: "doubt" },
        remark(doubts.join(" ")),
        "If this is the loop, add to the YAML: ",
        html("code", {}, declaration),
      ),
  ];
}

/**
 * What has not changed is left alone, and so keeps its tooltip and the focus.
 * @param {HTMLElement} part
 * @param {boolean} isStale
 * @param {Child[]} children
 */
function fill(part, isStale, children) {
  const fresh = [...html("div", {}, ...children).children];
  const isSame =
    fresh.length === part.children.length && fresh.every((child, k) => child.isEqualNode(part.children[k]));
  if (!isSame) part.replaceChildren(...fresh);
  part.classList.toggle("stale", isStale);
  part.ariaBusy = String(isStale);
}

watch(["opened"], () => {
  wanted = "";
});

let metricsTimer = 0;

/** Laying out the table for every move of a slider would hold up the curves, and no one reads so fast. */
function followMetrics() {
  if (Object.keys(store.trial).length === 0) return show();
  if (metricsTimer) return;
  metricsTimer = setTimeout(() => {
    metricsTimer = 0;
    show();
  }, METRICS_PAUSE);
}

watch(["metrics"], followMetrics);
