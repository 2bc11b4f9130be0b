// The panel of curves: the present run, the pinned ones, and the signals that the user has added.

import { byId, html, refill } from "../core/dom.js";
import { shortcut } from "../core/keys.js";
import { tell } from "../core/messages.js";
import { store, update, watch } from "../core/store.js";
import { addGestures } from "./gestures.js";
import { keepPins, takeKeptPins } from "./keeping.js";
import { swatch } from "./legend.js";
import { lengthField, showLength } from "./length.js";
import { cautions, progress, whatIsMissing, whyCutShort } from "./notices.js";
import { labelOf, metricsOf, newPin, PINNED_LINE, withPinned } from "./pins.js";
import { Plot } from "./plot.js";
import { Runner } from "./runner.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Pin} from "./pins.js" */

const [plot, runner] = [new Plot(), new Runner()];
/** @type {Pin[]} */
let pins = [];

const panel = byId("curves");
const adder = html("input", { "aria-label": "Plot a signal", placeholder: "Plot a signal or sum", size: 16 });
const pinButton = html(
  "button",
  { title: "Keep this run, to compare with later ones (K)", onclick: pin },
  "Pin",
);
const unzoom = html(
  "button",
  { class: "quiet", hidden: true, onclick: () => plot.zoomTo([0, Infinity]) },
  "Whole run",
);
const chips = html("ul", { class: "chips", "aria-label": "Pinned runs and added signals" });
const missing = html("div", { class: "missing body" });
const notes = html("div", { class: "cautions" });
const status = html("div", { class: "progress", role: "status" });
const heading = html(
  "div",
  { class: "heading" },
  html("h2", {}, "Curves"),
  chips,
  unzoom,
  adder,
  lengthField,
);
heading.append(pinButton);
panel.append(heading, notes, plot.element, missing, status);

function run() {
  panel.ariaBusy = "true";
  return runner.ask(plot.zoom);
}

function pin() {
  if (!runner.run || pinButton.disabled) return;
  const added = newPin(runner.run, pins);
  if (!added) return tell("There is no room for another pinned run. Remove one first.");
  pins = [...pins, added];
  show();
}

/** @param {Pin} unwanted */
function unpin(unwanted) {
  pins = pins.filter((other) => other !== unwanted);
  show();
}

/** @param {string} unwanted */
function unplot(unwanted) {
  update({ plotted: store.plotted.filter((signal) => signal !== unwanted) });
}

/**
 * @param {string} text
 * @param {string} action
 * @param {() => void} remove
 * @param {Child} [mark]
 */
function chip(text, action, remove, mark) {
  const onclick = () => {
    adder.focus();
    remove();
  };
  const button = html("button", { class: "quiet", "aria-label": action, title: action, onclick }, "×");
  return html("li", { title: text }, mark, html("span", {}, text), button);
}

/**
 * One that the diagram has lost is struck out but kept, since a rename or an undo may bring it back.
 * @param {string} signal
 * @param {string} [whyLost]
 */
function signalChip(signal, whyLost) {
  const made = chip(signal, `Stop plotting ${signal}`, () => unplot(signal));
  return Object.assign(made, whyLost && { className: "lost", title: whyLost });
}

function showChips() {
  const present = runner.run;
  const labels = pins.map((one) => (present ? `${one.mark}: ${labelOf(one, pins, present)}` : one.mark));
  const lost = new Map(Object.entries(present?.dropped ?? {}));
  refill(chips, [labels, store.plotted, [...lost]], () => [
    ...pins.map((one, index) =>
      chip(labels[index], `Unpin ${one.mark}`, () => unpin(one), swatch({ ...one, ...PINNED_LINE })),
    ),
    ...store.plotted.map((signal) => signalChip(signal, lost.get(signal))),
  ]);
}

function showWhatIsLeftOut() {
  const { failure = "", warnings = [], runaway = null } = runner.run ?? {};
  const all = runaway && !plot.zoom ? [whyCutShort(runaway), ...warnings] : warnings;
  refill(notes, [failure, all], () => cautions(failure, all));
  unzoom.hidden = plot.isWhole;
}

function show() {
  const { run: present, refusal, pace } = runner;
  const isStale = pace !== "prompt";
  panel.ariaBusy = String(!runner.isCurrent && pace !== "stopped");
  [plot.element.hidden, missing.hidden, pinButton.disabled] = [!present, !refusal, !present || isStale];
  for (const part of [plot.element, missing, notes]) part.classList.toggle("stale", isStale);
  refill(missing, refusal?.message, () => (refusal ? whatIsMissing(refusal, run) : []));
  refill(status, [pace, runner.hasEngine], () => progress(runner, run));
  showChips();
  showLength(present);
  const layers = present?.panels.map((own) => withPinned(own, pins)) ?? [];
  plot.show(layers, present?.until ?? Infinity, Object.keys(runner.trial).length > 0, present?.runaway?.time);
  showWhatIsLeftOut();
  update({ metrics: { ...(present ? metricsOf(present, pins) : { loops: [], pins: [] }), isStale } });
  // benchmarks/editor.py stops its watch at this.
  if (present) panel.dispatchEvent(new CustomEvent("painted", { detail: runner.trial }));
}

/** The signal last typed, for which a refusal is told. */
let typed = "";

function refuseTyped() {
  if (!runner.isCurrent) return;
  const [signal, dropped] = [typed, runner.run?.dropped ?? {}];
  typed = "";
  if (!Object.hasOwn(dropped, signal)) return;
  tell(dropped[signal], "error");
  adder.value ||= signal;
  unplot(signal);
}

adder.onkeydown = ({ key }) => {
  if (key !== "Enter" || !adder.value.trim()) return;
  [typed, adder.value] = [adder.value.trim(), ""];
  update({ plotted: [...new Set([...store.plotted, typed])] });
};

addGestures(plot);
shortcut({ group: "Curves", keys: ["K"], label: "Pin this run, to keep it", run: pin });
plot.addEventListener("zoom", () => {
  showWhatIsLeftOut();
  if (runner.run?.isThinned) run();
});
runner.addEventListener("change", () => {
  show();
  refuseTyped();
});
watch(["opened"], () => {
  pins = takeKeptPins();
  runner.forget();
  plot.zoomTo(null);
});
addEventListener("pagehide", () => keepPins(pins));
watch(["text", "trial", "plotted"], run);
watch(["plotted"], showChips);
runner.awaitEngine();
