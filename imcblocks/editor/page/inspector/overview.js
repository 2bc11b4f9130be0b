// What the inspector shows while nothing is selected: what is still to do, and the diagram's own form.

import { html } from "../core/dom.js";
import { ask } from "../core/server.js";
import { store } from "../core/store.js";
import { FindingList } from "./findings.js";
import { FormView } from "./form.js";
import { button, editAt, NOTHING } from "./view.js";

/** @import {DiagramForm} from "./forms.d.ts" */
/** @import {Target} from "./row.js" */
/** @import {View} from "./view.js" */

/**
 * @param {string[]} level
 * @returns {View}
 */
export function diagramView(level) {
  /** @type {Target["commit"]} */
  const commit = ({ key }, text) => editAt(level, { op: "set_diagram", key, text });
  const [form, toDo] = [new FormView({ level, commit }), new FindingList("To do")];
  const sound = html("p", { class: "sound", hidden: true }, "The check finds no fault.");
  const loops = html("div");
  let [declaration, isSound] = ["", false];
  const declare = button(
    "Declare",
    () => commit({ key: "loops" }, declaration).then(() => form.focus("loops")),
    "",
  );
  const inferred = html("div", { class: "inferred", hidden: true }, loops, declare);
  return {
    title: level.length ? `Subsystem ${level.at(-1)}` : "Diagram",
    buttons: [],
    body: [toDo.element, sound, form.element, inferred],
    form,
    selection: () => NOTHING,
    async load() {
      /** @type {DiagramForm | null} */
      const answer = await ask("diagram_form", { level });
      if (!answer) return null;
      return () => {
        form.show(answer);
        isSound = answer.is_sound;
        declaration = answer.inferred?.declaration ?? "";
        loops.replaceChildren(
          ...(answer.inferred?.words ?? []).map((loop) => html("p", {}, `Inferred: ${loop}.`)),
        );
        inferred.hidden = !answer.inferred;
      };
    },
    follow() {
      toDo.show(store.findings);
      toDo.element.classList.toggle("calm", !Object.keys(store.hints).length); // a blank page is no fault
      sound.hidden = !isSound || store.findings.length > 0;
    },
  };
}
