// The scene as SVG, in the style of views/drawing/picture.py.

import { svg } from "../core/dom.js";
import { layers } from "./frame.js";
import { distance, middleOf, minus, plus } from "./geometry.js";
import { onShown, shown } from "./shown.js";

/** @import {Attributes, Child} from "../core/dom.js" */
/** @import {FindingIndex, InputPin, Label, OutputPin, Part, Point, Shape, Text, Wire} from "./scene.js" */

/**
 * @typedef {object} Thing What an element stands for, and so what the pointer is on.
 * @property {Part} [part]
 * @property {Wire} [wire]
 * @property {InputPin} [input] With its part.
 * @property {OutputPin} [output] With its part.
 * @property {Label} [label] With its part.
 * @property {"head" | "sign"} [grip] Of the wire.
 */

// In pixels.
const HEAD = { thin: [9.6, 3.6], thick: [11.4, 5] }; // the length of an arrowhead, and half its width
const DOT = { thin: 3.1, thick: 4.3 };
const BAR = 6;
const PIN = { radius: 3.6, reach: 10 };
const HALO = 4; // around a part, where it can still be caught
const LEAST_SIZE = 12; // of a part that is only a point

/** @type {WeakMap<Element, Thing>} */
const things = new WeakMap();

/** @type {WeakMap<Part | Wire, SVGElement>} */
const elements = new WeakMap();

/**
 * @param {EventTarget | null} target
 * @returns {Thing}
 */
export function thingAt(target) {
  if (!(target instanceof SVGElement)) return {};
  return things.get(target) ?? thingAt(target.parentElement);
}

/** @param {Part | Wire} item */
export function elementOf(item) {
  const element = elements.get(item) ?? ("points" in item ? paintWire(item) : paintPart(item));
  elements.set(item, element);
  return element;
}

/** @type {(thing: Thing, attributes: Attributes, ...children: Child[]) => SVGElement} */
function group(thing, attributes, ...children) {
  const element = svg("g", attributes, ...children);
  things.set(element, thing);
  return element;
}

/** @type {(...names: (string | false)[]) => string} */
const classes = (...names) => names.filter(Boolean).join(" ");

/** @type {(at: Point, r: number, name: string) => SVGElement} */
export const disc = ([cx, cy], r, name) => svg("circle", { cx, cy, r, class: name });

/** @type {(at: Point, size: Point, name: string) => SVGElement} */
export const rectangle = ([x, y], [width, height], name) =>
  svg("rect", { x: x - width / 2, y: y - height / 2, width, height, class: name });

/** @type {(points: Point[], name: string) => SVGElement} */
export const line = (points, name) => svg("polyline", { points: points.join(" "), class: name });

/** @param {Text | Shape} item */
function written(item) {
  if (item.kind !== "text") {
    return svg("path", { class: item.kind, d: item.path, transform: `translate(${item.at})` });
  }
  const [x, y] = item.at;
  const style = classes(item.faint && "pale", item.italic && "italic");
  return svg("text", { x, y, "font-size": item.size, class: style }, item.text);
}

/** @type {(indices: FindingIndex[], at: Point) => SVGElement | null} */
function badge(indices, at) {
  if (!indices.length) return null;
  const isError = indices.some((index) => shown.scene.findings[index].severity === "error");
  const attributes = { class: `badge ${isError ? "error" : "warning"}`, transform: `translate(${at})` };
  return svg("g", attributes, svg("circle", { r: 7.5 }), svg("text", {}, "!"));
}

/** @param {Thing} thing */
export function findingsOf({ part, wire }) {
  return (wire ?? part)?.findings.map((index) => shown.scene.findings[index]) ?? [];
}

let count = 0;

/** @type {(thing: Thing, name: string) => Attributes} */
function accessible(thing, name) {
  const description = findingsOf(thing).map(({ cause }) => cause);
  return {
    id: `drawn-${count++}`,
    role: "graphics-symbol",
    "aria-label": name,
    "aria-description": description.join(". ") || null,
  };
}

/** @param {Part} part */
function outline({ kind, size: [width, height] }) {
  if (kind === "box") return rectangle([0, 0], [width, height], "outline");
  if (kind === "bar") return rectangle([0, 0], [Math.max(width, BAR), height], "outline");
  if (kind === "circle") return disc([0, 0], width / 2, "outline");
  return kind !== "end" && disc([0, 0], PIN.radius, "outline");
}

/** @param {Part} part */
function paintPart(part) {
  const { id, kind, at, role } = part;
  const [width, height] = part.size.map((length) => Math.max(length, LEAST_SIZE));
  const halo = rectangle([0, 0], [width + 2 * HALO, height + 2 * HALO], "halo");
  const look = classes("part", `is-${kind}`, part.marked && "marked", part.opens && "opens");
  return group(
    { part },
    { ...accessible({ part }, part.title), class: look, "data-part": id, "data-role": role },
    svg("g", { transform: `translate(${at})` }, halo, outline(part), ...part.face.map(written)),
    ...shown.scene.labels.filter((label) => label.part === id).map((label) => paintLabel(label, part)),
    ...part.inputs.filter(({ wired }) => !wired).map((input) => paintInput(input, part)),
    ...part.outputs.map((output) => paintOutput(output, part)),
    badge(badged(part), kind === "circle" ? at : plus(at, [width, -height], 0.5)),
  );
}

/**
 * A wire has its own badge, and a port that merely waits for a wire has an inviting ring instead.
 * @param {Part} part
 */
function badged({ findings, inputs, outputs }) {
  const elsewhere = [...shown.scene.wires, ...[...inputs, ...outputs].filter(({ wired }) => !wired)];
  return findings.filter((index) => !elsewhere.some((holder) => holder.findings.includes(index)));
}

/** @type {(label: Label, part: Part) => SVGElement} */
function paintLabel(label, part) {
  const reach = rectangle(label.at, [label.width + HALO, label.size], "reach");
  return group({ part, label }, { class: "label", "data-names": label.names }, reach, written(label));
}

/** @type {(pin: InputPin | OutputPin) => SVGElement[]} */
function ring({ at, out }) {
  return [
    disc(plus(at, out, PIN.reach / 2), PIN.reach, "reach"),
    disc(plus(at, out, PIN.radius), PIN.radius, "ring"),
  ];
}

/** @type {(input: InputPin, part: Part) => SVGElement} */
function paintInput(input, part) {
  const look = classes("pin", input.required ? "wanted" : "spare");
  return group({ part, input }, { class: look, "data-port": input.port }, ...ring(input));
}

/** @type {(output: OutputPin, part: Part) => SVGElement} */
function paintOutput(output, part) {
  const look = classes("pin", output.wired ? "spare" : output.findings.length > 0 && "wanted");
  return group({ part, output }, { class: look, "data-signal": output.signal }, ...ring(output));
}

/**
 * A line with an arrowhead at its end, and the place of that head's base.
 * @param {Point[]} points
 */
export function arrow(points, thick = false) {
  const [length, half] = thick ? HEAD.thick : HEAD.thin;
  const tip = points[points.length - 1];
  const before = points.findLast((point) => distance(point, tip)) ?? plus(tip, [-1, 0]);
  const [dx, dy] = plus([0, 0], minus(tip, before), 1 / distance(tip, before));
  const base = plus(tip, [dx, dy], -length);
  const corners = [tip, plus(base, [-dy, dx], half), plus(base, [dy, -dx], half)];
  const shaft = line([...points.slice(0, -1), plus(tip, [dx, dy], -length / 2)], "shaft");
  return { shaft, base, head: svg("polygon", { class: "head", points: corners.join(" ") }) };
}

/** @param {Wire} wire */
function nameOf({ term, sign, plot, from }) {
  if (!term) return `wire of ${plot ?? from}`;
  const item = term.item === null ? "" : ` ${term.item + 1}`;
  const name = `wire from ${term.signal ?? "a constant"} to ${term.block} ${term.port}${item}`;
  return sign ? `${name}, ${sign.text}` : name;
}

/** @param {Wire} wire */
function paintWire(wire) {
  const { points, term, sign } = wire;
  const { shaft, base, head } = arrow(points, wire.thick);
  const signReach =
    sign && rectangle(sign.at, [Math.max(sign.width, LEAST_SIZE) + 2, LEAST_SIZE + 2], "reach");
  return group(
    { wire },
    { ...accessible({ wire }, nameOf(wire)), class: classes("wire", wire.thick && "thick") },
    line(points, "reach"),
    shaft,
    term?.signal
      ? group({ wire, grip: "head" }, { class: "grip" }, disc(base, PIN.reach, "reach"), head)
      : head,
    sign &&
      (term ? group({ wire, grip: "sign" }, { class: "sign" }, signReach, written(sign)) : written(sign)),
    badge(wire.findings, middleOf(points)),
  );
}

/**
 * Touch only the children that differ, so that a drag costs little in a large diagram.
 * @param {SVGElement} layer
 * @param {SVGElement[]} children
 */
function fill(layer, children) {
  const kept = /** @type {Set<Element>} */ (new Set(children));
  for (const child of [...layer.children]) if (!kept.has(child)) child.remove();
  layer.append(...children.filter((child) => !child.isConnected));
}

onShown(() => {
  const { parts, wires, dots, slashes } = shown.scene;
  fill(layers.wires, wires.map(elementOf));
  fill(layers.parts, parts.map(elementOf));
  layers.marks.replaceChildren(
    ...dots.map(({ at, thick }) => disc(at, thick ? DOT.thick : DOT.thin, "dot")),
    ...slashes.map((at) => line([plus(at, [-5, 6.5]), plus(at, [5, -6.5])], "slash")),
  );
});
