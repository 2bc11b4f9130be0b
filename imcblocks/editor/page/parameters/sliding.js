// Dragging a slider with the mouse. The browser's own way would first wait for the next frame.

const THUMB = 16; // pixels
const LEAST_INTERVAL = 15; // milliseconds between moves, since a mouse may send a thousand a second

/**
 * The range gets the same "input" events as ever. Fingers and keys are left to the browser.
 * @param {HTMLInputElement} range
 */
export function followMouse(range) {
  /** @param {PointerEvent} down */
  function drag(down) {
    const [low, high] = [Number(range.min), Number(range.max)];
    const { left, width } = range.getBoundingClientRect();
    const perPixel = (high - low) / (width - THUMB);
    const thumb = left + THUMB / 2 + (range.valueAsNumber - low) / perPixel;
    const isOnThumb = Math.abs(down.clientX - thumb) <= THUMB / 2; // taking hold of it changes nothing
    const [start, from] = [isOnThumb ? down.clientX : thumb, range.valueAsNumber];
    let [x, movedAt, timer] = [down.clientX, -Infinity, 0];

    function slide() {
      const before = range.value;
      range.valueAsNumber = from + (x - start) * perPixel;
      [movedAt, timer] = [performance.now(), 0];
      if (range.value !== before) range.dispatchEvent(new Event("input", { bubbles: true }));
    }

    /** @param {Event} move */
    function follow(move) {
      const { clientX } = /** @type {PointerEvent} */ (move);
      if (clientX === x) return;
      x = clientX;
      const wait = movedAt + LEAST_INTERVAL - performance.now();
      if (wait > 0) timer ||= setTimeout(slide, wait);
      else if (!timer) slide();
    }

    const held = new AbortController();
    function letGo() {
      clearTimeout(timer);
      held.abort();
      if (timer) slide();
    }

    const options = { signal: held.signal, capture: true }; // which comes before the slider's own release
    const moves = "onpointerrawupdate" in range ? "pointerrawupdate" : "pointermove";
    range.addEventListener(moves, follow, options);
    for (const end of ["pointerup", "pointercancel", "blur"]) range.addEventListener(end, letGo, options);
    range.setPointerCapture(down.pointerId);
    range.focus({ preventScroll: true });
    if (!isOnThumb) slide();
  }

  range.addEventListener("pointerdown", (down) => {
    if (down.pointerType === "mouse" && down.button === 0) drag(down);
  });
  range.addEventListener("mousedown", (down) => down.preventDefault());
}
