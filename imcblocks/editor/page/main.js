// The page. Each panel sets itself up when it is imported, and then follows the store.

import "./files/toolbar.js";
import "./yaml/pane.js";
import "./shell/help.js";
import "./shell/splitters.js";
import "./palette/palette.js";
import "./inspector/inspector.js";
import "./curves/panel.js";
import "./canvas/canvas.js";
import "./shell/enlarging.js";
import "./parameters/panel.js";
import "./figures/figures.js";
import "./studies/studies.js";
import { tell } from "./core/messages.js";
import { act } from "./core/server.js";

// A refusal that no panel shows in a place of its own is shown here, so none is lost.
addEventListener("unhandledrejection", (event) => {
  tell(event.reason?.message ?? String(event.reason), "error");
  if (event.reason?.findings) event.preventDefault();
});
addEventListener("error", ({ error }) => {
  if (error) tell(`The page has a fault: ${error.message}. Reload it; no edit is lost.`, "error");
});

await act("look");
