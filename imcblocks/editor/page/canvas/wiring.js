// Making a wire: by dragging either of its ends to the other, or by picking a port from a list.

import { Refusal } from "../core/server.js";
import { change, insistOnEditable } from "./changing.js";
import { layers } from "./frame.js";
import { boxAround, cornersOf, distance, jog, least, nearestOn, overlap, plus } from "./geometry.js";
import { popUp } from "./menu.js";
import { arrow, disc, elementOf, rectangle } from "./painting.js";
import { partWith, shown } from "./shown.js";
import { hideTip, showTip } from "./tip.js";
import { toWindow, zoom } from "./view.js";

/** @import {Term} from "../core/store.js" */
/** @import {Drag} from "./dragging.js" */
/** @import {InputPin, Part, Point, Socket, Wire} from "./scene.js" */

/** @typedef {{at: Point, out: Point, part?: Part}} End Where a wire that is being drawn would end. */
/** @typedef {End & {signal: string}} Source */
/** @typedef {End & {sockets: Socket[]}} Target With several sockets, the user is asked. */

// In pixels of the screen.
const REACH = { pin: 20, pinWithin: 9, part: 12, circle: 22, wire: 9 };
const STUB = 18; // pixels for which a wire runs straight at either end

/** @type {(socket: Socket) => string} */
function spoken({ block, port, item }) {
  return `${block}: ${port}${item === null ? "" : item === "new" ? " (one more)" : ` ${item + 1}`}`;
}

/** @type {(a: Socket, b: Socket) => boolean} */
const isSameSocket = (a, b) => spoken(a) === spoken(b);

/** @param {Part} part */
function socketsOf({ socket, inputs }) {
  return socket && !inputs.some((pin) => isSameSocket(pin, socket)) ? [socket, ...inputs] : inputs;
}

/**
 * @param {string} signal
 * @param {Socket} socket
 * @param {Term} [instead] A wire that goes in the same step.
 */
function connect(signal, { block, port, item }, instead) {
  const added = { op: "connect", signal, block, port, ...(item === null ? {} : { item }) };
  return change(instead ? [added, { op: "disconnect", ...instead }] : [added]);
}

/** @param {Point} at */
function partNear(at) {
  const reachOf = (/** @type {Part} */ { kind }) => (kind === "circle" ? REACH.circle : REACH.part);
  const near = shown.scene.parts.filter((part) =>
    overlap(boxAround(cornersOf(part)), boxAround([at], reachOf(part) / zoom())),
  );
  return least(near, (part) => distance(part.at, at));
}

/**
 * The signal that a wire carries, and where it starts. A circle without a name has none.
 * @param {Wire} wire
 * @returns {Source | undefined}
 */
export function sourceOf({ from, points, term }) {
  const part = partWith(from);
  const pin = least(part?.outputs ?? [], ({ at }) => distance(at, points[0]));
  const signal = term?.signal ?? pin?.signal;
  return signal ? { at: points[0], out: pin?.out ?? [1, 0], part, signal } : undefined;
}

/**
 * A branch that leaves a wire at its nearest point.
 * @param {Wire} wire
 * @param {Point} near
 * @returns {Source | undefined}
 */
export function branchOf(wire, near) {
  const source = sourceOf(wire);
  return source && { ...source, at: nearestOn(wire.points, near), out: [0, 0] };
}

/**
 * Over a box, an optional pin is taken only from close by, so that a drop on the box means its main port.
 * @param {Point} at
 * @param {Part} [origin] A wire goes back to its own part only by a pin.
 * @returns {Target | undefined}
 */
function targetAt(at, origin) {
  const over = partNear(at);
  const pins = shown.scene.parts.flatMap((part) => part.inputs.map((pin) => ({ ...pin, part })));
  const inReach = pins.filter((pin) => {
    const isShy = over && (over !== pin.part || !pin.required || over === origin);
    return distance(plus(pin.at, pin.out, 4), at) * zoom() < (isShy ? REACH.pinWithin : REACH.pin);
  });
  const pin = least(inReach, (candidate) => distance(candidate.at, at));
  if (pin) return { ...pin, sockets: [pin] };
  if (!over || over.id === origin?.id || !socketsOf(over).length) return undefined;
  const { socket } = over;
  const own = socket && over.inputs.find((input) => isSameSocket(input, socket));
  const end = own && over.kind === "box" ? own : { at: over.at, out: /** @type {Point} */ ([0, 0]) };
  return { ...end, part: over, sockets: socket ? [socket] : over.inputs };
}

/**
 * A wire stands for the port that it leads to, except before a branch, where it leads to several.
 * @param {Point} at
 * @param {Source} source The wires of its own signal do not count,
 * @param {Wire} [lifted] but for the one that is being moved.
 * @returns {Target | undefined}
 */
function targetByWire(at, { signal }, lifted) {
  const [wire, ...others] = shown.scene.wires.filter(
    ({ points }) => distance(nearestOn(points, at), at) * zoom() < REACH.wire,
  );
  const part = wire && partWith(wire.to);
  const socket = wire?.term ?? (part?.kind === "circle" ? part.socket : partWith(wire?.from)?.socket);
  if (!socket || others.length || part?.kind === "end") return undefined;
  if (wire !== lifted && sourceOf(wire)?.signal === signal) return undefined;
  return { at: nearestOn(wire.points, at), out: [0, 0], part, sockets: [socket] };
}

/**
 * @param {Point} at
 * @param {Part} origin
 * @returns {Source | undefined}
 */
function sourceAt(at, origin) {
  const over = partNear(at);
  const pins = shown.scene.parts.flatMap((part) => part.outputs.map((pin) => ({ ...pin, part })));
  const inReach = pins.filter(
    (pin) => distance(pin.at, at) * zoom() < REACH.pin || (pin.part === over && over.id !== origin.id),
  );
  const wire = least(
    shown.scene.wires,
    ({ points }) => distance(nearestOn(points, at), at) * zoom(),
    REACH.wire,
  );
  return least(inReach, (pin) => distance(pin.at, at)) ?? (wire && branchOf(wire, at));
}

/**
 * Draw the wire as it would be, at right angles, and light up the end that the pointer has found.
 * @param {End} from
 * @param {End} to
 * @param {End} [found]
 */
function sketch(from, to, found) {
  const [a, b] = [plus(from.at, from.out, STUB), plus(to.at, to.out, STUB)];
  const isAhead = (b[0] - a[0]) * from.out[0] > 0;
  const { shaft, head } = arrow([from.at, a, ...jog(a, b, isAhead ? 0 : 1, from.out[0] ? 0.5 : 1), b, to.at]);
  const lit = found?.part ? [rectangle(found.part.at, plus(found.part.size, [8, 8]), "lit")] : [];
  layers.sketch.replaceChildren(...lit, shaft, head, ...(found ? [disc(found.at, 6, "found")] : []));
}

/**
 * Drag the head of a new wire, or that of one which is there.
 * @param {Source | undefined} source
 * @param {Wire} [wire]
 * @returns {Drag}
 */
export function dragHead(source, wire) {
  insistOnEditable();
  if (!source)
    throw new Refusal("This wire has no name to be read by. Put a sum block there, and branch that.");
  const term = wire?.term ?? undefined;
  const lift = (/** @type {boolean} */ on) => wire && elementOf(wire).classList.toggle("lifted", on);
  const cancel = () => {
    hideTip();
    lift(false);
  };
  const aimedAt = (/** @type {Point} */ at) => targetAt(at, source.part) ?? targetByWire(at, source, wire);
  lift(true);
  return {
    name: "to-input",
    cancel,
    move(at) {
      const target = aimedAt(at);
      sketch(source, target ?? { at, out: [0, 0] }, target);
      if (target?.sockets.length === 1) showTip(at, `${source.signal} → ${spoken(target.sockets[0])}`);
      else if (term && !target) showTip(at, "Let go to remove the wire");
      else hideTip();
    },
    drop(at, event) {
      cancel();
      const sockets = aimedAt(at)?.sockets ?? [];
      if (!sockets.length) return term && change([{ op: "disconnect", ...term }]);
      /** @param {Socket} socket */
      const plug = (socket) => (term && isSameSocket(socket, term)) || connect(source.signal, socket, term);
      const items = sockets.map((socket) => ({ label: spoken(socket), run: () => plug(socket) }));
      return sockets.length > 1 ? popUp("Wire to", items, event) : plug(sockets[0]);
    },
  };
}

/**
 * Drag from a port to what it is to read.
 * @param {InputPin} input
 * @param {Part} part
 * @returns {Drag}
 */
export function dragTail(input, part) {
  insistOnEditable();
  return {
    name: "to-output",
    cancel: hideTip,
    move(at) {
      const source = sourceAt(at, part);
      sketch(source ?? { at, out: [0, 0] }, input, source);
      if (source) showTip(at, `${source.signal} → ${spoken(input)}`);
      else hideTip();
    },
    drop(at) {
      hideTip();
      const source = sourceAt(at, part);
      return source && connect(source.signal, input);
    },
  };
}

/**
 * Offer every port of the level for these signals. Those that still need a wire come first.
 * @param {string[]} signals
 * @param {Point} at
 */
export function pickPort(signals, at) {
  const sockets = new Map(shown.scene.parts.flatMap(socketsOf).map((socket) => [spoken(socket), socket]));
  const pins = shown.scene.parts.flatMap(({ inputs }) => inputs);
  const wanted = new Set(pins.filter(({ required, wired }) => required && !wired).map(spoken));
  const items = signals.flatMap((signal) =>
    [...sockets].map(([name, socket]) => ({
      label: signals.length > 1 ? `${signal} → ${name}` : name,
      note: wanted.has(name) ? "unwired" : "",
      run: () => connect(signal, socket),
    })),
  );
  if (!items.length) throw new Refusal("No block here has an input. Add one from the palette first.");
  items.sort((a, b) => b.note.length - a.note.length);
  popUp(`Wire ${signals.join(", ")} to`, items, toWindow(at), true);
}
