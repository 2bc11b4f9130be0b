// Talking to the server: actions, which change the document, and jobs, which only ask about it.

import { tell } from "./messages.js";
import { store, update } from "./store.js";

/** @import {Finding, State} from "./store.js" */

const PAGE = crypto.randomUUID(); // a job supersedes only those of its own tab
const NOT_YET = 202;
const NO_CONTENT = 204;
export const MOST_WHILE_CLOSING = 30_000; // bytes. A browser lets 64 kB of requests in all outlive a tab

/** The server could not do what was asked, and says why. */
export class Refusal extends Error {
  /**
   * @param {string} message
   * @param {Finding[]} findings
   */
  constructor(message, findings = []) {
    super(message);
    this.findings = findings;
  }
}

/** The server has stopped, or is another than the one that served this page. */
export class Unreachable extends Refusal {}

/**
 * @param {string} route
 * @param {object} body
 * @param {AbortSignal} [signal]
 * @param {number} [question] The number of a job's question.
 */
async function post(route, body, signal, question = 0) {
  const headers = { "Content-Type": "application/json", "X-Page": PAGE, "X-Question": `${question}` };
  const json = JSON.stringify(body);
  const keepalive = route.startsWith("/do/") && new Blob([json]).size <= MOST_WHILE_CLOSING;
  const response = await fetch(route, { method: "POST", headers, body: json, signal, keepalive }).catch(
    (error) => {
      throw signal?.aborted ? error : new Unreachable("The editor's server has stopped.");
    },
  );
  if (response.ok) return response;
  if (response.headers.get("Content-Type") !== "application/json") {
    throw new Unreachable(await response.text());
  }
  const { message, findings } = await response.json();
  throw new Refusal(message, findings);
}

/** @type {Promise<unknown>} */
let lastAction = Promise.resolve();

/** @type {Promise<unknown>} Actions cannot wait for their turn once the tab is closing. */
export let closing;
function expectClosing() {
  closing = new Promise((resolve) => addEventListener("pagehide", resolve, { once: true }));
}
expectClosing();
addEventListener("pageshow", ({ persisted }) => persisted && expectClosing());

/**
 * Do one of the actions of actions.py, after all that were asked for before it.
 * @param {string} name
 * @param {object | (() => Promise<object>)} [args] A function gives them when the action's turn comes.
 * @param {(outcome: any) => Partial<State>} [along] What else changes in the store, at once with the document.
 * @returns {Promise<any>} What the action gives. It rejects with a Refusal.
 */
export function act(name, args = {}, along = () => ({})) {
  const done = Promise.race([lastAction, closing]).then(async () => {
    const body = typeof args === "function" ? await args() : args;
    const outcome = await (await post(`/do/${name}`, body)).json();
    update({ document: outcome.document, ...along(outcome) });
    if (outcome.cautions) tell(outcome.cautions.join(" "), "error");
    return outcome;
  });
  lastAction = done.catch(() => {});
  return done;
}

/** Wait for the actions that have been asked for, and for any that those lead to. */
export async function actionsDone() {
  for (let awaited = null; awaited !== lastAction; await awaited) awaited = lastAction;
}

let known = { mark: "", document: store.document };

/** Take up what has changed on disk or in another tab. It holds up no action, and gives way to any. */
export async function look() {
  await actionsDone();
  const before = lastAction;
  const { mark, document = known.document } = await (await post("/do/look", { known: known.mark })).json();
  known = { mark, document };
  if (lastAction === before && document.revision >= store.document.revision) update({ document });
}

/**
 * Make some edits at the level that is shown, as one step that can be undone.
 * @param {({op: string} & Record<string, unknown>)[]} edits As edits/__init__.py lists them.
 * @param {(outcome: any) => Partial<State>} [along]
 */
export function edit(edits, along) {
  return act("edit", { level: store.level, edits }, along);
}

/** @type {Map<string, number>} For each job, the number of the last question that has been answered. */
const answered = new Map();
/** @type {Map<string, number>} And that of the last that has been asked. */
const asked = new Map();
let questions = 0;

/**
 * Send a question until it is answered: waiting.py says why once will not do.
 * @param {string} job
 * @param {number} number
 * @param {object} args
 * @param {AbortSignal} [signal]
 * @returns {Promise<Response | null>} Null if a newer question has taken its place.
 */
async function responseTo(job, number, args, signal) {
  asked.set(job, number);
  while (asked.get(job) === number) {
    const response = await post(`/ask/${job}`, args, signal, number);
    // Even the last question is cancelled, if an earlier one reaches the server after it.
    if (response.status !== NOT_YET && response.status !== NO_CONTENT) return response;
  }
  return null;
}

/**
 * Ask for one of the jobs of jobs.py. This cancels an earlier one of the same name, unless that ends very soon.
 * @param {string} job
 * @param {object} [args]
 * @param {AbortSignal} [signal] Cancels it.
 * @returns {Promise<any>} Null if it was cancelled, or a later answer came first. It rejects with a Refusal.
 */
export async function ask(job, args = {}, signal) {
  const number = ++questions;
  const isOvertaken = () => signal?.aborted || (answered.get(job) ?? 0) > number;
  try {
    const response = await responseTo(job, number, args, signal);
    const answer = response && (await response.json());
    if (answer === null || isOvertaken()) return null;
    answered.set(job, number);
    return answer;
  } catch (error) {
    if (isOvertaken()) return null;
    answered.set(job, number);
    throw error;
  }
}

/**
 * Have the browser save the file that a job makes.
 * @param {string} job
 * @param {object} [args]
 */
export async function download(job, args = {}) {
  await lastAction;
  const response = await responseTo(job, ++questions, args);
  if (!response) return;
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition")?.split("''")[1] ?? "");
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  URL.revokeObjectURL(link.href);
}
