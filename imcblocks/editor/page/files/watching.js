// Keeps the page in step with the file on disk and with other tabs, and notices if the server has gone.

import { tell } from "../core/messages.js";
import { look, Unreachable } from "../core/server.js";
import { store, update, watch } from "../core/store.js";

const PERIOD = 500; // milliseconds

async function lookNow() {
  try {
    await look();
    update({ isOffline: false });
  } catch (error) {
    if (!(error instanceof Unreachable)) throw error;
    update({ isOffline: true });
  }
}

function lookLater() {
  setTimeout(() => lookNow().finally(lookLater), PERIOD);
}

lookLater();
document.addEventListener("visibilitychange", () => document.hidden || lookNow()); // a hidden tab's timers are slow

let seen = { opened: -1, reloads: 0 };
watch(["document"], () => {
  const { opened, name, file } = store.document;
  if (opened === seen.opened && file.reloads > seen.reloads) {
    tell(`${name} has changed on disk, and is shown as it is now. Undo goes back.`);
  }
  seen = { opened, reloads: file.reloads };
});
