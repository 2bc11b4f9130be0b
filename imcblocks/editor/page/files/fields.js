// What is keyed into a field or a slider is an edit only once that is left. This makes it one sooner.

/** Leave the field that has the focus, if one has, and come back to it. */
export function commitField() {
  const field = document.activeElement;
  if (!(field instanceof HTMLElement && field.matches("input, textarea, select"))) return null;
  field.blur();
  if (document.activeElement === document.body) field.focus({ preventScroll: true });
  return field;
}

// The first of these comes while the page can still do everything, but is not sent for every way of closing.
addEventListener("beforeunload", commitField);
addEventListener("pagehide", commitField);
