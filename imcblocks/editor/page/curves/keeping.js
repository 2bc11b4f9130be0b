// The pinned runs outlast a reload of their tab, if the browser has room for them.

import { store } from "../core/store.js";

/** @import {Pin} from "./pins.js" */

const ITEM = "pins";
const owner = () => `${store.document.opened} ${store.document.file.path}`;

/** @param {Pin[]} pins */
export function keepPins(pins) {
  const kept = { owner: owner(), pins };
  const json = JSON.stringify(kept, (_, value) => (value instanceof Float64Array ? [...value] : value));
  try {
    sessionStorage.setItem(ITEM, json);
  } catch (error) {
    if (!(error instanceof DOMException)) throw error;
  }
}

/** @returns {Pin[]} None if they were of another diagram. */
export function takeKeptPins() {
  const kept = JSON.parse(sessionStorage.getItem(ITEM) ?? "{}", (key, value) =>
    (key === "t" || key === "y") && Array.isArray(value) ? Float64Array.from(value) : value,
  );
  sessionStorage.removeItem(ITEM);
  return kept.owner === owner() ? kept.pins : [];
}
