// Making elements. Strings always become text, so nothing from a file can become markup.

/** @typedef {Node | string | null | undefined | false} Child */
/** @typedef {Record<string, string | number | boolean | null | undefined | ((event: any) => unknown)>} Attributes */

/**
 * An HTML element. An attribute such as `onclick` adds a listener, and one that is false or null is left out.
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * As `html`, for SVG.
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Attributes} [attributes]
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/**
 * @template {Element} Made
 * @param {Made} element
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") {
      element.addEventListener(name.slice("on".length), value);
    } else if (name.startsWith("aria-") && typeof value === "boolean") {
      element.setAttribute(name, String(value));
    } else if (value !== false && value !== null && value !== undefined) {
      element.setAttribute(name, value === true ? "" : String(value));
    }
  }
  element.append(...children.filter((child) => child !== null && child !== undefined && child !== false));
  return element;
}

/**
 * One of the elements of index.html.
 * @param {string} id
 */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page has no #${id}`);
  return element;
}

/**
 * Whether keys that are pressed here belong to a field.
 * @param {EventTarget | null} target
 */
export function isTyping(target) {
  const fields = 'textarea, select, input:not([type="range"], [type="checkbox"], [type="radio"])';
  return target instanceof Element && target.matches(fields);
}

/** @type {WeakMap<Element, string>} */
const filledFrom = new WeakMap();

/**
 * Replace an element's children, unless they were made from the same data. So a redraw keeps the focus.
 * @param {Element} element
 * @param {unknown} data
 * @param {() => (Node | string)[]} make
 */
export function refill(element, data, make) {
  const key = JSON.stringify([data]);
  if (filledFrom.get(element) !== key) element.replaceChildren(...make());
  filledFrom.set(element, key);
}
