// The inspector, which shows the view that suits the selection and keeps it up to date.

import { byId, html } from "../core/dom.js";
import { Refusal } from "../core/server.js";
import { onRequest, store, watch } from "../core/store.js";
import { FindingList } from "./findings.js";
import { diagramView } from "./overview.js";
import { blockView, severalView, wireView } from "./selected.js";

/** @import {View} from "./view.js" */

const panel = byId("inspector");
const obstacles = new FindingList("Why the text cannot be read");

/** @type {{view: View, level: string[], opened: number} | null} The view that is shown, or is about to be. */
let current = null;
/** @type {View | null} The one in the panel. It stays until the next has its answer, so that nothing flashes. */
let shown = null;
/** @type {{key?: string} | null} A wish for the focus, which waits for the form. */
let wish = null;
let refreshes = 0;
/** Pending while a button is held down. Pressing it may commit a field, and the answer must not move it away. */
let click = Promise.resolve();

function viewOfSelection() {
  const { level, selection } = store;
  if (selection.blocks.length > 1) return severalView(level, selection.blocks);
  if (selection.blocks.length) return blockView(level, selection.blocks[0]);
  return selection.wire ? wireView(level, selection.wire, selection.plot) : diagramView(level);
}

/** The view for the selection, which is the same one for as long as that is. */
function currentView() {
  const { level, selection, document } = store;
  /** @type {(level: string[], chosen: typeof selection, opened: number) => string} */
  const identity = (level, { blocks, wire }, opened) => JSON.stringify([level, blocks, wire, opened]);
  const wanted = identity(level, selection, document.opened);
  if (current && identity(current.level, current.view.selection(), current.opened) === wanted) {
    return current.view;
  }
  if (current?.opened === document.opened) current.view.form?.flush();
  else current?.view.form?.discard();
  current = { view: viewOfSelection(), level, opened: document.opened };
  wish = null;
  return current.view;
}

/** @param {View} view */
function mount(view) {
  if (view === shown) return;
  const hadFocus = panel.contains(document.activeElement);
  const heading = html("div", { class: "heading" }, html("h2", {}, view.title), ...view.buttons);
  const body = html("div", { class: "body", tabindex: -1 }, obstacles.element, html("div", {}, ...view.body));
  shown = view;
  panel.replaceChildren(heading, body, ...(view.form ? [view.form.help] : []));
  if (hadFocus) body.focus();
}

async function refresh() {
  const [view, number] = [currentView(), ++refreshes];
  panel.ariaBusy = "true";
  /** @type {Refusal | null} */
  let refusal = null;
  const show = await view.load().catch((error) => {
    if (!(error instanceof Refusal)) throw error;
    refusal = error;
    return () => {};
  });
  await click;
  if (number !== refreshes || !show) return;
  mount(view);
  show();
  showObstacles(refusal);
  view.follow();
  panel.ariaBusy = "false";
  grantWish();
}

/**
 * Without an answer, what the view shows is of an earlier text, and so is hidden.
 * @param {Refusal | null} refusal
 */
function showObstacles(refusal) {
  const nowhere = { remedy: "", block: null, file: null, line: null, text: "" };
  const cause = refusal?.message.replace(/\.$/, "") ?? "";
  const plain = { ...nowhere, cause, severity: /** @type {const} */ ("error") };
  obstacles.show(refusal ? (refusal.findings.length ? refusal.findings : [plain]) : []);
  panel.classList.toggle("unreadable", refusal !== null);
}

function grantWish() {
  if (!wish || panel.ariaBusy === "true") return;
  shown?.form?.focus(wish.key);
  wish = null;
}

panel.addEventListener("pointerdown", ({ button, target }) => {
  if (button !== 0 || !(target instanceof Element && target.closest("button, summary, [type=checkbox]")))
    return;
  click = new Promise((resolve) => {
    for (const end of ["pointerup", "pointercancel"])
      addEventListener(end, () => setTimeout(resolve), { once: true });
  });
});
watch(["text", "level", "selection"], refresh);
watch(["findings", "plotted"], () => click.then(() => shown?.follow()));
watch(["trial"], () => panel.classList.toggle("on-trial", Object.keys(store.trial).length > 0));
onRequest("edit-block", (detail) => {
  wish = detail;
  grantWish();
});
