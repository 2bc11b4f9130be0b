// Going into a subsystem and out of it, and to a block at any level.

import { html } from "../core/dom.js";
import { onRequest, request, store, update, watch } from "../core/store.js";
import { revealSelection } from "./adding.js";
import { focusSheet, panel } from "./frame.js";
import { select, selecting } from "./selection.js";
import { caughtUp, onShown, partWith, shown } from "./shown.js";

/** @param {string} block */
export function enter(block) {
  update({ level: [...store.level, block], ...selecting({}) });
}

/** Come out to an outer level, with the subsystem that was left selected. */
export function leave(depth = store.level.length - 1) {
  update({ level: store.level.slice(0, depth), ...selecting({ names: [store.level[depth]] }) });
  focusSheet();
}

const trail = html("nav", { class: "trail", "aria-label": "Level", hidden: true });
panel.prepend(trail);

let written = "";

function showTrail() {
  const { level } = store;
  const { file, instances } = shown.served.level;
  const contents = JSON.stringify([level, file, instances, store.document.name]);
  if (contents === written) return;
  written = contents;
  const names = [store.document.name, ...level];
  const here = html("strong", { "aria-current": "location" }, names.pop());
  const steps = names.flatMap((name, depth) => [
    html("button", { class: "quiet", onclick: () => leave(depth) }, name),
    "›",
  ]);
  const opener = file && html("button", { onclick: () => request("open-file", { file }) }, `Open ${file}`);
  const shared = instances > 1 && `A change here applies to all ${instances} blocks of this type`;
  const note = html("span", { class: "faint" }, file ? "Read-only: it is defined in another file" : shared);
  trail.replaceChildren(...steps, here, note, opener || "");
  trail.hidden = !level.length;
}

onShown(showTrail);
watch(["document"], showTrail);

// The name may also be that of a block's output, or of an element of it: the nearest block is shown then.
onRequest("show-block", async ({ block }) => {
  const names = block.split(".");
  update({ level: names.slice(0, -1), ...selecting({ names: names.slice(-1) }) });
  await caughtUp();
  const part = partWith(names[store.level.length]);
  if (part) select([part]);
  await revealSelection();
});

onRequest("focus-canvas", focusSheet);
