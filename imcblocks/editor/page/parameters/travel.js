// How far a slider goes, and in what steps.

/** @typedef {[number, number]} Ends */

const REACH = 2; // times the value, at least
const LEAST_STEPS = 150;
const LEAST_COUNT = 5; // the far end, for a whole number
const LOST = 0.02; // of the travel: a value this near to 0 is too small for the slider

/**
 * @param {number} digit
 * @param {number} power
 */
function exactly(digit, power) {
  return Number(`${digit}e${power}`);
}

/**
 * From 0 to a round number well beyond the value.
 * @param {number} value
 * @param {boolean} isCount
 * @returns {Ends}
 */
export function endsFor(value, isCount) {
  if (value === 0) return isCount ? [0, LEAST_COUNT] : [-1, 1];
  const least = Math.min(Math.max(REACH * Math.abs(value), isCount ? LEAST_COUNT : 0), Number.MAX_VALUE);
  const rounded = [1, 2, 5, 10].map((digit) => exactly(digit, Math.floor(Math.log10(least))));
  const far = rounded.find((end) => end >= least && Number.isFinite(end)) ?? least;
  return value > 0 ? [0, far] : [-far, 0];
}

/**
 * Whether a typed value is too near to 0 to be tuned between these ends.
 * @param {number} value
 * @param {Ends} ends
 */
export function isLostIn(value, [low, high]) {
  return value !== 0 && Math.abs(value) < LOST * (high - low);
}

/**
 * A power of ten, so that the values are round.
 * @param {Ends} ends
 * @param {boolean} isCount
 */
export function stepFor([low, high], isCount) {
  const step = exactly(1, Math.floor(Math.log10((high - low) / LEAST_STEPS)));
  return isCount ? Math.max(step, 1) : step;
}

/**
 * Without the rounding error of arithmetic.
 * @param {number} value
 */
export function tidy(value) {
  return Number(value.toPrecision(15));
}

/**
 * As YAML and people write it.
 * @param {number} value
 */
export function spelt(value) {
  const isPlain = value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e7);
  return isPlain ? String(value) : value.toExponential().replace("e+", "e");
}
