// All that the panels share. They do not call one another: one changes the store, and the others follow.

/**
 * @typedef {object} DocumentState As `Document.state` gives it.
 * @property {number} revision Rises with every change of the text, and with every start of the server.
 * @property {number} opened Rises when another diagram is opened.
 * @property {number} namedChanges Rises when a file that the text names has changed on disk.
 * @property {string} text
 * @property {string} name
 * @property {import("../files/shapes.d.ts").FileState} file
 */

/**
 * @typedef {object} Finding As `answers.as_data` gives it.
 * @property {string} cause
 * @property {string} remedy
 * @property {string | null} block Its full name, such as "valve.lag".
 * @property {string | null} file
 * @property {number | null} line
 * @property {"error" | "warning"} severity
 * @property {string} text All of it in one line.
 */

/**
 * @typedef {object} Term One signal in the sum that a port reads, which is what a wire stands for.
 * @property {string} block
 * @property {string} port
 * @property {number | null} item Its place from 0, if the port reads a list.
 * @property {string | null} signal Null for the sum's constant.
 */

/**
 * @typedef {object} Metrics Those of the run that is plotted, beside those of the pinned runs.
 * @property {{title: string, rows: MetricRow[]}[]} loops None if the diagram cannot run. A lone one has no title.
 * @property {{label: string, mark: string}[]} pins What differs in each, and the letter that marks its curves.
 * @property {boolean} isStale They belong to an earlier state of the diagram.
 */

/**
 * @typedef {object} MetricRow
 * @property {string} label
 * @property {string} value Formatted.
 * @property {string} help
 * @property {string[]} pinned The value in each of the pinned runs, or "" where that has none.
 */

/**
 * @typedef {object} State
 * @property {DocumentState} document
 * @property {string | null} typed The text of the YAML pane, until the server has taken it.
 * @property {boolean} isOffline The server has stopped.
 * @property {string[]} level The subsystem blocks that lead from the top to what is shown.
 * @property {{blocks: string[], wire: Term | null, plot?: string}} selection By their names at this level.
 *   `plot` is what the wire carries, as `plotted` would name it.
 * @property {string[]} plotted The full names of the signals that the user has added to the plot.
 * @property {Record<string, number>} trial The values of the sliders that are held, not yet in the text.
 * @property {Finding[]} findings Those of the text as it stands, at every level.
 * @property {Metrics} metrics
 * @property {Record<string, [number, number]>} hints Where the canvas shows each part of this level.
 */

/** @type {State} */
const state = {
  document: { revision: -1, opened: -1, namedChanges: 0, text: "", name: "", file: /** @type {any} */ ({}) },
  typed: null,
  isOffline: false,
  level: [],
  selection: { blocks: [], wire: null },
  plotted: [],
  trial: {},
  findings: [],
  metrics: { loops: [], pins: [], isStale: false },
  hints: {},
};

/** @type {Readonly<State>} */
export const store = state;

/** @typedef {keyof State | "text" | "opened"} Topic "text" and "opened" follow those parts of the document. */

/** @type {{topics: Topic[], listener: () => unknown}[]} */
const listeners = [];

/**
 * Call a function after each update that changes any of these topics.
 * @param {Topic[]} topics
 * @param {() => unknown} listener
 */
export function watch(topics, listener) {
  listeners.push({ topics, listener });
}

/** @param {Partial<State>} changes */
export function update(changes) {
  /** @type {Set<string>} */
  const changed = new Set();
  if (changes.document && changes.document.opened !== state.document.opened) {
    changes = { level: [], selection: { blocks: [], wire: null }, plotted: [], trial: {}, ...changes };
    changed.add("opened").add("text");
  }
  if (changes.document && changes.document.revision !== state.document.revision) changed.add("text");
  for (const [key, value] of Object.entries(changes)) {
    if (JSON.stringify(value) !== JSON.stringify(state[/** @type {keyof State} */ (key)])) changed.add(key);
  }
  Object.assign(state, changes);
  for (const { topics, listener } of listeners) {
    if (topics.some((topic) => changed.has(topic))) listener();
  }
}

/**
 * What one panel asks of another, which leaves nothing to keep.
 * @typedef {object} Requests
 * @property {{type: string, at?: {x: number, y: number}, isRound?: boolean, isSource?: boolean}} add-block
 *   At a point of the window, or where there is room.
 * @property {{at?: {x: number, y: number}}} carry-block One with an input is being dragged over this point, or no longer.
 * @property {{block: string}} show-block Go to its level, select it and bring it into view. It is a full name.
 * @property {{line: number}} show-line Open the YAML pane at this line.
 * @property {{key?: string}} edit-block Move the focus to the form of the selected block.
 * @property {{}} find-block Move the focus to the palette's search.
 * @property {{}} focus-canvas
 * @property {{file: string}} open-file By its path from the editor's folder.
 */

const requests = new EventTarget();

/**
 * @template {keyof Requests} Name
 * @param {Name} name
 * @param {Requests[Name]} detail
 */
export function request(name, detail) {
  requests.dispatchEvent(new CustomEvent(name, { detail }));
}

/**
 * @template {keyof Requests} Name
 * @param {Name} name
 * @param {(detail: Requests[Name]) => unknown} listener
 */
export function onRequest(name, listener) {
  requests.addEventListener(name, (event) => listener(/** @type {CustomEvent} */ (event).detail));
}
