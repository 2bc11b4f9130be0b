// Painting one panel of curves on a canvas.

import { eachPoint, formatted, ticks } from "./axes.js";

/** @import {Curve, Panel, Range} from "./run.js" */

/** @type {Record<Curve["style"], number[]>} */
export const DASHES = { solid: [], dash: [5, 3], longdash: [12, 4], dot: [2, 3], dashdot: [8, 3, 2, 3] };

// In pixels.
const [TOP, RIGHT, BOTTOM, TIME_AXIS, LEAST_LEFT] = [4, 12, 4, 18, 44];
const TICK_SPACING = { time: 70, value: 24 };
const DIGIT_WIDTH = 6.5;
const FAR_OUTSIDE = 1e4; // a canvas drops a line whose points are much further out

const TICK_DIGITS = 12; // enough for any tick, and too few to show the rounding error of one
const [GRID, ZERO, TEXT] = ["#eceef1", "#c9ced6", "#5f6670"];
// Up and down so many pixels for each one across, a line is a blur, and only a hairline is quick to paint.
const DENSE = 30;
const BAND_OPACITY = 0.08;

/**
 * @typedef {object} Frame Where the curves lie on a canvas, and what the axes span.
 * @property {number} left
 * @property {number} right
 * @property {number} top
 * @property {number} bottom
 * @property {Range} window
 * @property {Range} range
 */

/**
 * @param {Range} range
 * @param {number} height
 */
function valueTicks(range, height) {
  return ticks(range, Math.max(height / TICK_SPACING.value, 3));
}

/**
 * The frames of a column of canvases, which share their left edge and the time axis under the last.
 * @param {{width: number, height: number, range: Range}[]} canvases
 * @param {Range} window
 * @returns {Frame[]}
 */
export function framesOf(canvases, window) {
  const values = canvases.flatMap(({ range, height }) => valueTicks(range, height - TIME_AXIS));
  const longest = Math.max(...values.map((value) => formatted(value, TICK_DIGITS).length));
  const left = Math.max(LEAST_LEFT, Math.round(DIGIT_WIDTH * (longest + 1.5)));
  return canvases.map(({ width, height, range }, index) => {
    const bottom = height - (index === canvases.length - 1 ? TIME_AXIS : BOTTOM);
    return { left, right: width - RIGHT, top: TOP, bottom, window, range };
  });
}

/**
 * @param {Frame} frame
 * @param {number} time
 */
export function xOf({ left, right, window }, time) {
  return left + ((right - left) * (time - window[0])) / (window[1] - window[0]);
}

/**
 * @param {Frame} frame
 * @param {number} value
 */
function yOf({ top, bottom, range }, value) {
  const y = bottom - ((bottom - top) * (value - range[0])) / (range[1] - range[0]);
  return Math.min(Math.max(y, -FAR_OUTSIDE), FAR_OUTSIDE);
}

/**
 * @param {HTMLCanvasElement} canvas
 * @param {{width: number, height: number}} size
 * @param {Frame} frame
 * @param {Panel} panel Its first curve lies on top.
 */
export function paint(canvas, { width, height }, frame, { curves, bands }) {
  const pixels = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== pixels[0] || canvas.height !== pixels[1]) [canvas.width, canvas.height] = pixels;
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const { left, right, top, bottom } = frame;
  pen.reset();
  pen.scale(devicePixelRatio, devicePixelRatio);
  paintAxes(pen, frame, height - bottom === TIME_AXIS);
  pen.rect(left - 1, top, right - left + 1, bottom - top);
  pen.clip();
  pen.globalAlpha = BAND_OPACITY;
  for (const [start, end, colour] of bands) {
    const [from, to] = [Math.max(xOf(frame, start), left), Math.min(xOf(frame, end), right)];
    pen.fillStyle = colour;
    if (to > from) pen.fillRect(from, top, to - from, bottom - top);
  }
  for (const curve of curves.toReversed()) paintCurve(pen, frame, curve);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {boolean} hasTimes
 */
function paintAxes(pen, frame, hasTimes) {
  const { left, right, top, bottom } = frame;
  pen.font = '11px system-ui, "Segoe UI", "Liberation Sans", sans-serif';
  pen.textBaseline = "middle";
  pen.textAlign = "center";
  for (const time of ticks(frame.window, (right - left) / TICK_SPACING.time)) {
    const x = Math.round(xOf(frame, time));
    pen.fillStyle = GRID;
    pen.fillRect(x, top, 1, bottom - top);
    pen.fillStyle = TEXT;
    if (hasTimes) pen.fillText(formatted(time, TICK_DIGITS), x, bottom + TIME_AXIS / 2 + 1);
  }
  pen.textAlign = "right";
  for (const value of valueTicks(frame.range, bottom - top)) {
    const y = Math.floor(yOf(frame, value));
    pen.fillStyle = value ? GRID : ZERO;
    pen.fillRect(left, y, right - left, 1);
    pen.fillStyle = TEXT;
    pen.fillText(formatted(value, TICK_DIGITS), left - 6, y + 1);
  }
  pen.strokeStyle = ZERO;
  pen.strokeRect(left + 0.5, top + 0.5, Math.round(right - left), Math.round(bottom - top) - 1);
}

/**
 * @param {CanvasRenderingContext2D} pen
 * @param {Frame} frame
 * @param {Curve} curve
 */
function paintCurve(pen, frame, { lines, colour, style, width, opacity }) {
  Object.assign(pen, { strokeStyle: colour, globalAlpha: opacity, lineJoin: "bevel" });
  for (const line of lines) {
    let [travel, last] = [0, frame.bottom];
    pen.beginPath();
    eachPoint(line, frame.window, (time, value) => {
      const y = yOf(frame, value);
      pen.lineTo(xOf(frame, time), y);
      [travel, last] = [travel + Math.abs(y - last), y];
    });
    const isDense = travel > DENSE * (frame.right - frame.left);
    pen.lineWidth = isDense ? 1 / devicePixelRatio : width;
    pen.setLineDash(isDense ? [] : DASHES[style]);
    pen.stroke();
  }
}
