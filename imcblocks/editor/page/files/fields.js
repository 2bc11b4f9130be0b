// What is typed in a field is an edit only once the field is left. This makes it one sooner.

import { isTyping } from "../core/dom.js";

/** Leave the field that has the focus, if one has, and come back to it. */
export function commitField() {
  const field = document.activeElement;
  if (!(field instanceof HTMLElement && isTyping(field))) return null;
  field.blur();
  if (document.activeElement === document.body) field.focus({ preventScroll: true });
  return field;
}

// The first of these comes while the page can still do everything, but is not sent for every way of closing.
addEventListener("beforeunload", commitField);
addEventListener("pagehide", commitField);
