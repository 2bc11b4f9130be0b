// What the inspector shows for a block, for a wire, for several blocks, and for the diagram as a whole.

import { html } from "../core/dom.js";
import { act, ask } from "../core/server.js";
import { request, store, update } from "../core/store.js";
import { FindingList } from "./findings.js";
import { FormView } from "./form.js";

/** @import {Child} from "../core/dom.js" */
/** @import {State, Term} from "../core/store.js" */
/** @import {BlockForm, DiagramForm} from "./forms.d.ts" */
/** @import {Target} from "./row.js" */

/**
 * @typedef {object} View It is made for one selection at one level, and its edits go there.
 * @property {string} title
 * @property {HTMLElement[]} buttons
 * @property {HTMLElement[]} body
 * @property {FormView} [form]
 * @property {() => State["selection"]} selection What it is for, which a new name changes.
 * @property {() => Promise<(() => void) | null>} load Ask the server, and give what shows the answer.
 * @property {() => void} follow Show the findings, and whatever else the store has.
 */

/** @type {State["selection"]} */
const NOTHING = { blocks: [], wire: null };
const WIRE_HELP = "A wire is one term of the sum that a port reads. The sum can also be typed.";

/**
 * @param {string[]} level
 * @param {Record<string, unknown>} edit
 * @param {(outcome: any) => Partial<State>} [along]
 */
function editAt(level, edit, along) {
  return act("edit", { level, edits: [edit] }, along);
}

/**
 * An edit after which the selection is another, so that the button which made it is gone.
 * @param {string[]} level
 * @param {Record<string, unknown>} edit
 */
async function replaceSelection(level, edit) {
  await editAt(level, edit, ({ names }) => ({ selection: { blocks: names ?? [], wire: null } }));
  request("focus-canvas", {});
}

/**
 * @param {string} label
 * @param {() => unknown} onclick
 * @param {string} [kind]
 */
function button(label, onclick, kind = "quiet") {
  return html("button", { class: kind, onclick }, label);
}

/**
 * The findings of a block, with those of the blocks inside it.
 * @param {string[]} path
 */
function findingsOf(path) {
  const full = path.join(".");
  return {
    own: store.findings.filter(({ block }) => block === full),
    within: store.findings.filter(({ block }) => block?.startsWith(`${full}.`)),
  };
}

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
  const [form, others] = [new FormView(target), new FindingList("Findings of this block")];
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
    body: [gone, others.element, form.element],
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
      others.show([...form.flag(own), ...within]);
    },
  };
}

/**
 * @param {string[]} level
 * @param {Term} term
 * @returns {View}
 */
export function wireView(level, term) {
  const { block, port, item, signal } = term;
  const full = [...level, signal].join(".");
  const form = new FormView({
    level,
    block,
    commit: ({ key }, text) => editAt(level, { op: "set", block, key, text }),
  });
  const flip = button("Flip sign", () => editAt(level, { op: "flip", ...term }), "");
  const remove = button("Delete", () => replaceSelection(level, { op: "disconnect", ...term }), "");
  const plot = button("Plot", () => update({ plotted: toggled(store.plotted, full) }), "");
  plot.hidden = signal === null;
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
      plot.ariaPressed = String(store.plotted.includes(full));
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
      sound.hidden = !isSound || store.findings.length > 0;
    },
  };
}
