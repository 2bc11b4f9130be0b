// The list of what can be opened: unsaved work, the folder's files, the bundled diagrams and an empty page.

import { html } from "../core/dom.js";
import { choose } from "../core/messages.js";
import { act, Refusal } from "../core/server.js";
import { onRequest, request, store, watch } from "../core/store.js";
import { commitField } from "./fields.js";
import { openAnother } from "./leaving.js";
import { openModel } from "./models.js";
import { sentence, showDialog, when } from "./questions.js";

/** @import {Offers, Summary} from "./shapes.d.ts" */

const OWN = "In this folder";
const FIRST_SHOWN = 4; // of its files, so that the bundled diagrams are in view too

export async function offerDiagrams() {
  commitField();
  /** @type {{offers: Offers}} */
  const { offers } = await act("offers");
  const search = html("input", { type: "search", placeholder: "Search", "aria-label": "Search diagrams" });
  const fault = html("p", { class: "fault", role: "alert" });
  const nothing = html("p", { class: "faint", hidden: true }, "Nothing has all of these words.");

  /** @param {() => Promise<boolean>} open */
  const opening = (open) => async () => {
    try {
      if (!(await open())) return;
      dialog.close();
      request("focus-canvas", {});
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      fault.textContent = sentence(error.message);
    }
  };
  const list = html("div", { class: "offers" }, ...sections(offers, opening), nothing);
  const where = offers.isComplete ? offers.folder : `${offers.folder} (too large to be listed in full)`;
  const footer = html(
    "footer",
    {},
    html("span", { class: "faint" }, where),
    html("button", { onclick: () => dialog.close() }, "Cancel"),
    html("button", { class: "primary", onclick: opening(() => openAnother("open", {})) }, "Empty page"),
  );
  /** @type {HTMLDialogElement} */
  const dialog = showDialog("Open a diagram", "chooser", search, list, fault, footer);

  const rows = () => [...list.querySelectorAll("li")];
  const visible = () => rows().flatMap((row) => (row.hidden ? [] : (row.querySelector("button") ?? [])));
  const own = [...list.querySelectorAll(`[aria-label="${OWN}"] li`)];
  const more = html("button", { class: "quiet more" }, `Show all ${own.length}`);
  let surplus = new Set(own.slice(FIRST_SHOWN));
  function filter() {
    const words = search.value.toLowerCase().match(/\S+/g) ?? [];
    const matches = (/** @type {Element} */ row) =>
      words.every((word) => row.textContent?.toLowerCase().includes(word));
    for (const row of rows()) row.hidden = words.length > 0 ? !matches(row) : surplus.has(row);
    more.hidden = words.length > 0 || surplus.size === 0;
    nothing.hidden = visible().length > 0;
  }
  more.addEventListener("click", () => {
    surplus = new Set();
    filter();
    own[FIRST_SHOWN]?.querySelector("button")?.focus();
  });
  own[0]?.parentElement?.after(more);
  search.addEventListener("input", filter);
  filter();
  dialog.addEventListener("keydown", (event) => {
    const stops = [search, ...visible()];
    const way = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    const here = stops.findIndex((stop) => stop.matches(":focus"));
    if (way) stops[Math.max(here + way, 0)]?.focus();
    else if (event.key === "Enter" && event.target === search) stops[1]?.click();
    else return;
    event.preventDefault();
  });
}

/**
 * @param {Offers} offers
 * @param {(open: () => Promise<boolean>) => () => unknown} opening Makes the listener of a row.
 */
function sections({ unsaved, files, models, bundled }, opening) {
  /**
   * @param {Summary} summary
   * @param {() => Promise<boolean>} open
   */
  const row = ({ name, title, comment }, open) =>
    html(
      "li",
      {},
      html(
        "button",
        { class: "quiet offer", title: comment, onclick: opening(open) },
        html("strong", {}, title || name),
        " ",
        title && html("code", {}, name),
        " ",
        comment && html("span", {}, comment),
      ),
    );
  const groups = {
    "Unsaved work": unsaved.map(({ journal: file, time, ...summary }) => {
      const comment = `Last edited ${when(time)}`;
      const made = row({ ...summary, comment }, () => openAnother("open_unsaved", { file }));
      const onclick = async () => (await deleteUnsaved(summary.name, file)) && made.remove();
      made.append(html("button", { class: "quiet", onclick }, "Discard"));
      return made;
    }),
    [OWN]: [
      ...files.map((summary) => row(summary, () => openAnother("open", { file: summary.name }))),
      ...models.map((name) =>
        row({ name, title: "", comment: "A model, to be converted" }, () => openModel(name)),
      ),
    ],
    "Bundled diagrams": bundled.map((summary) =>
      row(summary, () => openAnother("open", { bundled: summary.name })),
    ),
  };
  return Object.entries(groups).map(([heading, rows]) =>
    html("section", { "aria-label": heading }, html("h2", {}, heading), html("ul", {}, ...rows)),
  );
}

/**
 * @param {string} name The diagram's.
 * @param {string} file The journal.
 */
async function deleteUnsaved(name, file) {
  const warning = html("p", {}, "This cannot be undone.");
  const choice = await choose(`Discard the unsaved edits of ${name}?`, [warning], ["Discard", "Keep them"]);
  return choice === "Discard" && act("delete_unsaved", { file });
}

watch(["opened"], () => store.document.file.offersChoice && offerDiagrams());
onRequest("open-file", ({ file }) => openAnother("open", { file }));
