// The lines between the panels, which can be dragged, or moved with the arrow keys.

import { byId, html } from "../core/dom.js";

const KEY_STEP = 24; // pixels

/**
 * Put a splitter at one edge of a panel.
 * @param {string} id
 * @param {"left" | "right" | "top"} edge
 */
function split(id, edge) {
  const panel = byId(id);
  const size = edge === "top" ? "height" : "width";
  const coordinate = edge === "top" ? "y" : "x";
  const outwards = edge === "right" ? 1 : -1;
  const splitter = html("div", {
    class: "splitter",
    role: "separator",
    tabindex: 0,
    "aria-label": `Resize ${panel.ariaLabel ?? "the rows"}`,
    "aria-orientation": edge === "top" ? "horizontal" : "vertical",
  });
  /** @param {number} pixels */
  const resize = (pixels) => {
    panel.style[size] = `${Math.max(pixels, 0)}px`;
  };
  splitter.onpointerdown = (down) => {
    const before = panel.getBoundingClientRect()[size];
    down.preventDefault();
    splitter.setPointerCapture(down.pointerId);
    splitter.onpointermove = (move) => resize(before + outwards * (move[coordinate] - down[coordinate]));
  };
  splitter.onlostpointercapture = () => {
    splitter.onpointermove = null;
  };
  splitter.ondblclick = () => panel.style.removeProperty(size);
  splitter.onkeydown = ({ key }) => {
    const way = { ArrowLeft: -1, ArrowUp: -1, ArrowRight: 1, ArrowDown: 1 }[key];
    if (way) resize(panel.getBoundingClientRect()[size] + outwards * way * KEY_STEP);
  };
  panel.insertAdjacentElement(edge === "right" ? "afterend" : "beforebegin", splitter);
}

for (const id of ["palette", "yaml", "parameters"]) split(id, "right");
for (const id of ["inspector", "figures"]) split(id, "left");
split("tuning-row", "top");
