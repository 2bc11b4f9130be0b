// The ranges of axes, their ticks, and the values of a line within them.

/** @import {Line, Panel, Range} from "./run.js" */

const MARGIN = 0.06; // of a range, added on each side
const ROUNDING = 1e-7; // of its size: a signal that moves less is constant, but for the error of the run
const HEADROOM = 0.25; // of a held axis, added where a curve outgrows it
const LEAST_FILL = 0.2; // of a held axis: curves that take up less get a new one

/**
 * The number of times that are not after `time`.
 * @param {Float64Array} t
 * @param {number} time
 */
function countUpTo(t, time) {
  let [low, high] = [0, t.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (t[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

/**
 * NaN where the line does not reach.
 * @param {Line} line
 * @param {number} time
 */
export function valueAt({ t, y }, time) {
  const last = countUpTo(t, time) - 1;
  if (t[last] === time) return y[last];
  return y[last] + ((y[last + 1] - y[last]) * (time - t[last])) / (t[last + 1] - t[last]);
}

/**
 * Visit the points of a line within a window of time, and those at which it enters and leaves.
 * @param {Line} line
 * @param {Range} window
 * @param {(time: number, value: number) => void} visit
 */
export function eachPoint(line, [start, end], visit) {
  const [first, stop] = [countUpTo(line.t, start), countUpTo(line.t, end)];
  if (first === line.t.length) return;
  if (first > 0) visit(start, valueAt(line, start));
  for (let index = first; index < stop; index++) visit(line.t[index], line.y[index]);
  if (stop > 0 && stop < line.t.length) visit(end, valueAt(line, end));
}

/**
 * The range that shows what some panels have within a window of time.
 * @param {Panel[]} panels
 * @param {Range} window
 * @returns {Range}
 */
export function fitted(panels, window) {
  let [low, high] = [Infinity, -Infinity];
  for (const { curves, range } of panels) {
    const [floor, ceiling] = range ?? [-Infinity, Infinity];
    for (const line of curves.flatMap(({ lines }) => lines)) {
      eachPoint(line, window, (_, value) => {
        if (value < low) low = Math.min(low, Math.max(value, floor));
        if (value > high) high = Math.max(high, Math.min(value, ceiling));
      });
    }
  }
  if (!(low <= high)) return [-1, 1];
  const size = Math.max(-low, high);
  const margin = high - low > ROUNDING * size ? MARGIN * (high - low) : 0.1 * size || 1;
  return [low - margin, high + margin];
}

/**
 * The range while a slider is held: as it was, unless the curves outgrow it or get lost in it.
 * @param {Range} before
 * @param {Range} needed
 * @returns {Range}
 */
export function steadied([low, high], [least, most]) {
  if (most - least < LEAST_FILL * (high - low)) return [least, most];
  const [slack, headroom] = [0.8 * MARGIN * (most - least), HEADROOM * (most - least)];
  return [least + slack < low ? least - headroom : low, most - slack > high ? most + headroom : high];
}

/**
 * Round values within a range, no more than about so many, but at least two, so that the scale can be read.
 * @param {Range} range
 * @param {number} count
 * @returns {number[]}
 */
export function ticks([low, high], count) {
  const least = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * ([1, 2, 5].find((digit) => digit * power >= least) ?? 10);
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  if (length < 2 && least > 0) return ticks([low, high], Math.max(count, 2) + 1);
  return Array.from({ length }, (_, index) => (first + index) * step);
}

/**
 * With no more than so many digits, and with an exponent only where that is shorter.
 * @param {number} value
 * @param {number} digits
 */
export function formatted(value, digits) {
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e6);
  return (isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e")).replace(/^-/, "−");
}
