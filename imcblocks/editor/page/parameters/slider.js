// A slider between two fields for its ends. It tells of each move, and then once of where it was left.

import { html } from "../core/dom.js";
import { followMouse } from "./sliding.js";
import { endsFor, isLostIn, spelt, stepFor, tidy } from "./travel.js";

/** @import {Ends} from "./travel.js" */

const BURST = 600; // milliseconds without a key, after which the keys' moves become one edit
const MOVING_KEY = /^(Arrow|Page|Home$|End$)/;

export class Slider {
  /** @type {Ends} */
  #ends = [Number.NaN, Number.NaN];
  #hasOwnEnds = false;
  #isCount = false;
  #value = Number.NaN;
  #isKeyed = false;
  #timer = 0;
  /** It has been moved, and not yet let go. */
  isHeld = false;

  /**
   * @param {string} label
   * @param {(value: number) => void} moved
   * @param {(value: number) => void} released
   */
  constructor(label, moved, released) {
    this.released = released;
    this.range = html("input", { type: "range", "aria-label": label });
    this.endFields = ["lowest", "highest"].map((end, index) => {
      const title = `The slider's ${end} value`;
      const onchange = () => this.#setEnd(index);
      return html("input", { class: "end", size: 4, title, "aria-label": `${label}: ${end}`, onchange });
    });
    this.element = html("div", { class: "slider" }, this.endFields[0], this.range, this.endFields[1]);

    this.range.oninput = () => {
      [this.isHeld, this.#value] = [true, tidy(this.range.valueAsNumber)];
      moved(this.#value);
    };
    this.range.onchange = () => this.#isKeyed || this.#release();
    this.range.onpointerup = this.range.onpointercancel = this.range.onblur = () => this.#release();
    this.range.onpointerdown = () => this.#release();
    followMouse(this.range);
    this.range.onkeydown = ({ key, ctrlKey, metaKey }) => {
      clearTimeout(this.#timer);
      if (MOVING_KEY.test(key)) this.#isKeyed = true;
      else if (this.#isKeyed || ctrlKey || metaKey) this.#release(); // so that it comes before an undo or a save
    };
    this.range.onkeyup = () => {
      clearTimeout(this.#timer);
      if (this.#isKeyed) this.#timer = setTimeout(() => this.#release(), BURST);
      addEventListener("pagehide", this.#release, { once: true });
    };
  }

  /**
   * The ends stay as long as they suit the value.
   * @param {number} value
   * @param {boolean} isCount
   */
  show(value, isCount) {
    if (this.isHeld) return;
    const [low, high] = this.#ends;
    const isLost = value !== this.#value && !this.#hasOwnEnds && isLostIn(value, this.#ends);
    if (!(low <= value && value <= high) || isLost) {
      [this.#ends, this.#hasOwnEnds] = [endsFor(value, isCount), false];
    }
    [this.#value, this.#isCount] = [value, isCount];
    this.#lay();
  }

  #lay() {
    const [[low, high], step] = [this.#ends, stepFor(this.#ends, this.#isCount)];
    const min = tidy(Math.ceil(tidy(low / step)) * step); // steps are counted from here
    Object.assign(this.range, { min, max: high, step, value: this.#value });
    this.endFields.forEach((field, index) => {
      if (field !== document.activeElement) field.value = spelt(this.#ends[index]);
    });
  }

  /**
   * An end that is no number, or that would leave the value outside, is refused.
   * @param {number} index
   */
  #setEnd(index) {
    const field = this.endFields[index];
    const [low, high] = this.#ends.with(index, field.value.trim() ? Number(field.value) : Number.NaN);
    const isSound = Number.isFinite(high - low) && low < high && low <= this.#value && this.#value <= high;
    const remedy = `Give a number ${index ? "from" : "up to"} ${spelt(this.#value)}, or change the value first.`;
    field.setCustomValidity(isSound ? "" : remedy);
    if (field.reportValidity()) [this.#ends, this.#hasOwnEnds] = [[low, high], true];
    field.value = spelt(this.#ends[index]);
    this.#lay();
  }

  #release = () => {
    clearTimeout(this.#timer);
    const wasHeld = this.isHeld;
    this.isHeld = this.#isKeyed = false;
    removeEventListener("pagehide", this.#release);
    if (wasHeld) this.released(this.#value);
  };
}
