// Which part of the scene is in view, and how large.

import { sheet, world } from "./frame.js";
import { boxAround, centreOf, clamp, cornersOf, encloses, minus, plus } from "./geometry.js";
import { onShown, shown } from "./shown.js";

/** @import {Box} from "./geometry.js" */
/** @import {Point} from "./scene.js" */
/** @typedef {{zoom: number, origin: Point, isFitted: boolean}} View The origin is in pixels of the sheet. */

const ZOOM = { least: 0.05, most: 4, mostFitted: 1.15, empty: 0.8 }; // an empty page has room for a loop
const MARGIN = 22; // pixels around what is fitted or revealed
const WIRE = 1.25; // pixels wide
const THICKEST_WIRE = 4; // pixels of the scene, from afar
const DOTS_APART = 2; // steps of the grid between the dots of the background
const CLOSEST_DOTS = 12; // pixels

/** @type {Map<string, View>} For each place that has been shown. */
const views = new Map();

/** @type {View} */
let view = { zoom: ZOOM.empty, origin: [0, 0], isFitted: true };

/** @type {(() => unknown)[]} */
const listeners = [];

/** @param {() => unknown} listener */
export function onView(listener) {
  listeners.push(listener);
}

export const zoom = () => view.zoom;

/** @type {(point: Point) => Point} To pixels of the sheet. */
export const toSheet = (point) => plus(view.origin, point, view.zoom);

/** @type {(point: Point) => Point} */
const fromSheet = (point) => plus([0, 0], minus(point, view.origin), 1 / view.zoom);

/** @type {() => Point} */
const sheetSize = () => [sheet.clientWidth, sheet.clientHeight];

/** @param {{x: number, y: number}} point Of the window. */
export function toScene({ x, y }) {
  const { left, top } = sheet.getBoundingClientRect();
  return fromSheet([x - left, y - top]);
}

/** @param {Point} point */
export function toWindow(point) {
  const { left, top } = sheet.getBoundingClientRect();
  const [x, y] = plus([left, top], toSheet(point));
  return { x, y };
}

export const inView = () => boxAround([fromSheet([0, 0]), fromSheet(sheetSize())]);

/** @param {Partial<View>} changes */
function look(changes) {
  const { zoom, origin } = Object.assign(view, changes);
  const apart = DOTS_APART * shown.scene.pitch * zoom;
  world.setAttribute("transform", `translate(${origin}) scale(${zoom})`);
  // Wires are whole pixels wide, or they would look darker where several lie on each other.
  const pixel = 1 / (zoom * devicePixelRatio);
  const isFar = pixel > THICKEST_WIRE;
  world.style.setProperty(
    "--wire",
    String(isFar ? THICKEST_WIRE : Math.max(Math.round(WIRE / pixel), 1) * pixel),
  );
  world.classList.toggle("far", isFar);
  sheet.style.backgroundSize = apart < CLOSEST_DOTS ? "0" : `${apart}px ${apart}px`;
  sheet.style.backgroundPosition = origin.map((pixels) => `${pixels - apart / 2}px`).join(" ");
  for (const listener of listeners) listener();
}

/** @param {Point} pixels */
export function panBy(pixels) {
  look({ origin: plus(view.origin, pixels), isFitted: false });
}

/**
 * @param {number} factor
 * @param {Point} [about] The point of the scene that stays where it is.
 */
export function zoomBy(factor, about = centreOf(inView())) {
  const zoom = clamp(view.zoom * factor, ZOOM.least, ZOOM.most);
  look({ zoom, origin: plus(toSheet(about), about, -zoom), isFitted: false });
}

function extent() {
  const { parts, wires, labels } = shown.served;
  const written = labels.map(({ at, width, size }) => ({ at, size: /** @type {Point} */ ([width, size]) }));
  return boxAround([...[...parts, ...written].flatMap(cornersOf), ...wires.flatMap(({ points }) => points)]);
}

export function fit() {
  if (!shown.served.parts.length) return look({ zoom: ZOOM.empty, origin: [0, 0], isFitted: true });
  const [box, size] = [extent(), sheetSize()];
  const [width, height] = minus(size, [2 * MARGIN, 2 * MARGIN]);
  const fitting = Math.min(width / (box.right - box.left), height / (box.bottom - box.top));
  const zoom = clamp(fitting, ZOOM.least, ZOOM.mostFitted);
  look({ zoom, origin: plus(plus([0, 0], size, 0.5), centreOf(box), -zoom), isFitted: true });
}

/**
 * Pan as little as brings a box into view.
 * @param {Box} box
 */
export function reveal(box) {
  const [seen, margin] = [inView(), MARGIN / view.zoom];
  if (encloses(seen, box)) return;
  /** @type {(before: number, after: number) => number} From the room on either side. */
  const shift = (before, after) => Math.max(margin - before, Math.min(after - margin, 0)) * view.zoom;
  panBy([
    shift(box.left - seen.left, seen.right - box.right),
    shift(box.top - seen.top, seen.bottom - box.bottom),
  ]);
}

let served = shown.served;

// An edit leaves the view alone, unless that hides something which was meant to be fitted.
onShown(() => {
  if (served === shown.served) return;
  served = shown.served;
  const known = views.get(shown.place) ?? { ...view, isFitted: true };
  const hasArrived = known !== view;
  view = known;
  views.set(shown.place, view);
  const overflows = served.parts.length && !encloses(inView(), extent()) && !sheet.dataset.gesture;
  if (view.isFitted && (hasArrived || overflows)) fit();
  else look({});
});

new ResizeObserver(() => view.isFitted && fit()).observe(sheet);
