// What the inspector shows for a block, for a wire, and for several blocks.

import { html } from "../core/dom.js";
import { ask } from "../core/server.js";
import { request, store, update } from "../core/store.js";
import { FindingList } from "./findings.js";
import { FormView } from "./form.js";
import { button, editAt, findingsOf, NOTHING, replaceSelection } from "./view.js";

/** @import {Child} from "../core/dom.js" */
/** @import {Term} from "../core/store.js" */
/** @import {BlockForm} from "./forms.d.ts" */
/** @import {Target} from "./row.js" */
/** @import {View} from "./view.js" */

const WIRE_HELP = "A wire is one term of the sum that a port reads. The sum can also be typed.";

/**
 * @param {string[]} level
 * @param {string} name
 * @returns {View}
 */
export function blockView(level, name) {
  /** @param {string} to */
  const follow = (to) => {
    const [was, { blocks, wire }] = [target.block, store.selection];
    target.block = to;
    if (store.level.join() !== level.join()) return {};
    return { selection: { blocks: blocks.map((block) => (block === was ? to : block)), wire } };
  };
  /** @type {Target & {block: string}} */
  const target = {
    level,
    block: name,
    commit: ({ key, section }, text) =>
      section === "head" && key === "name"
        ? editAt(level, { op: "rename", name: target.block, to: text }, () => follow(text))
        : editAt(level, { op: "set", block: target.block, key, text }),
  };
  const form = new FormView(target);
  const [errors, warnings] = [new FindingList("Errors"), new FindingList("Warnings")];
  const gone = html("p", { class: "faint", hidden: true }, "This block is no longer in the diagram.");
  const enter = button("Go inside", () => {
    update({ level: [...level, target.block], selection: NOTHING });
    request("focus-canvas", {});
  });
  const remove = button("Delete", () => replaceSelection(level, { op: "delete", names: [target.block] }));
  enter.hidden = true;
  return {
    title: "Block",
    buttons: [enter, remove],
    body: [gone, errors.element, form.element, warnings.element],
    form,
    selection: () => ({ blocks: [target.block], wire: null }),
    async load() {
      /** @type {BlockForm | null} */
      const answer = await ask("block_form", { level, block: target.block });
      if (!answer) return null;
      return () => {
        form.show(answer);
        gone.hidden = answer.kind !== "absent";
        enter.hidden = answer.kind !== "subsystem";
        remove.hidden = answer.file !== null || answer.kind === "absent";
      };
    },
    follow() {
      const { own, within } = findingsOf([...level, target.block]);
      const others = [...form.flag(own), ...within];
      errors.show(others.filter(({ severity }) => severity === "error"));
      warnings.show(others.filter(({ severity }) => severity === "warning"));
    },
  };
}

/**
 * @param {string[]} level
 * @param {Term} term
 * @param {string} [carried] Its signal, as the plot names it.
 * @returns {View}
 */
export function wireView(level, term, carried = "") {
  const { block, port, item, signal } = term;
  const form = new FormView({
    level,
    block,
    commit: ({ key }, text) => editAt(level, { op: "set", block, key, text }),
  });
  const flip = button("Flip sign", () => editAt(level, { op: "flip", ...term }), "");
  const remove = button("Delete", () => replaceSelection(level, { op: "disconnect", ...term }), "");
  const plot = button("Plot", () => update({ plotted: toggled(store.plotted, carried) }), "");
  plot.hidden = !carried;
  /** @type {Child[]} */
  const words = [
    ...(signal === null ? ["A constant"] : [html("code", {}, signal)]),
    item === null ? " goes into the port " : ` goes into item ${item + 1} of the port `,
    html("code", {}, port),
    " of ",
    html("code", {}, block),
    ".",
  ];
  return {
    title: "Wire",
    buttons: [],
    body: [html("p", {}, ...words), html("div", { class: "actions" }, flip, plot, remove), form.element],
    form,
    selection: () => ({ blocks: [], wire: term }),
    async load() {
      /** @type {BlockForm | null} */
      const answer = await ask("block_form", { level, block });
      if (!answer) return null;
      const fields = answer.fields.filter(({ key, section }) => key === port && section !== "head");
      return () => {
        form.show({
          ...answer,
          about: [WIRE_HELP],
          fields: fields.map((field) => ({ ...field, section: "ports" })),
        });
        flip.hidden = remove.hidden = answer.file !== null;
      };
    },
    follow() {
      plot.ariaPressed = String(store.plotted.includes(carried));
      form.flag(findingsOf([...level, block]).own);
    },
  };
}

/**
 * @param {string[]} names
 * @param {string} name
 */
function toggled(names, name) {
  return names.includes(name) ? names.filter((other) => other !== name) : [...names, name];
}

/**
 * @param {string[]} level
 * @param {string[]} names
 * @returns {View}
 */
export function severalView(level, names) {
  const each = names.map((name) => button(name, () => update({ selection: { blocks: [name], wire: null } })));
  const actions = html(
    "div",
    { class: "actions" },
    button("Make a subsystem", () => replaceSelection(level, { op: "group", names }), ""),
    button("Delete", () => replaceSelection(level, { op: "delete", names }), ""),
  );
  const hint = html(
    "p",
    { class: "faint" },
    "In the drawing they move together, and can be copied and pasted.",
  );
  const findings = new FindingList("Findings of these blocks");
  return {
    title: `${names.length} blocks`,
    buttons: [],
    body: [html("div", { class: "names" }, ...each), actions, hint, findings.element],
    selection: () => ({ blocks: names, wire: null }),
    async load() {
      /** @type {BlockForm | null} */
      const answer = await ask("block_form", { level, block: names[0] });
      if (!answer) return null;
      return () => {
        actions.hidden = hint.hidden = answer.file !== null;
      };
    },
    follow: () => findings.show(names.flatMap((name) => Object.values(findingsOf([...level, name])).flat())),
  };
}
