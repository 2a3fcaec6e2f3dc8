// @ts-check
// Runs review_machine.js: gives it what happens, carries out its effects, and draws its state.
import { API, call, query } from "../api.js";
import * as outbox from "../outbox.js";
import { drawCase, say } from "./casebar.js";
import * as data from "./data.js";
import { storeDraft, storedDrafts } from "./drafts.js";
import { required } from "./elements.js";
import { drawOverlay } from "./overlay.js";
import { step } from "./review_machine.js";
import { initialState, selectionOf, urlOf } from "./review_state.js";
import { show, shown, wording } from "./screen.js";
import { endOf, isJudging, onCase, undone, view } from "./view.js";

/** @import { Effect, Event } from "./review_machine.js" */
/** @import { Case, Interval, Overview, Span } from "./types.js" */

let state = initialState({ isAdmin: document.body.dataset.role === "admin", record: view.record, queue: view.queue, drafts: storedDrafts() });
/** @type {Promise<unknown>} */
let opening = Promise.resolve();
/** @type {Promise<unknown>} */
let skipping = Promise.resolve();

/**
 * @param {Event} event
 * @param {{ timeStamp: number }} [cause] The key or the tap.
 */
export function dispatch(event, cause) {
  const moment = { time: cause?.timeStamp ?? performance.now(), requestId: outbox.newRequestId(), waiting: outbox.waiting() };
  const [next, effects] = step(state, event, moment);
  state = next;
  if (event.type === "undo") undone.add(state.place?.id);
  document.body.toggleAttribute("data-stepping", Boolean(state.awaited));
  drawOverlay({ tool: state.tool, selection: selectionOf(state), calipers: state.calipers });
  drawCase(state, (/** @type {Interval} */ { label, start_s, end_s }, /** @type {UIEvent} */ click) => answer(label, click, { start: start_s, end: end_s }));
  for (const effect of effects) EFFECTS[effect.type](/** @type {never} */ (effect));
}

/** @type {(label: string, cause: UIEvent, span?: Span) => void} */
export const answer = (label, cause, span) => dispatch({ type: "answer", answer: { fields: { label }, text: wording(label), canDecide: label !== "UNSURE" }, span }, cause);

/** @param {string | null} text It stays until the reader dismisses it. */
export const complain = (text) => dispatch({ type: "setRefusal", text });

/** Changes whenever the reader's keys come to be about something else. */
export const subject = () => `${state.case?.id} ${Boolean(state.mark)}`;

const overview = () => /** @type {Overview & { name: string, hidden: string[] } | null} */ (shown.about);

/** @param {Span} span */
function reveal({ start, end }) {
  const isOnCase = state.case && !state.mark;
  return show(isOnCase ? onCase({ .../** @type {Case} */ (state.case), start_s: start, end_s: end }) : { start: start - Math.min(1, view.width / 5) });
}

/** @param {Extract<Effect, { type: "open" }>} effect */
async function open({ ticket, record, case: wanted, keepsView, span }) {
  const isWanted = () => ticket === state.awaited?.ticket;
  const elsewhere = record === view.record ? {} : { record, run: null, channel: 0, start: 0 };
  // A listed case says where it lies, so its trace need not wait for the rest of it.
  const drawing = !wanted ? show({ case: null, ...elsewhere }) : !keepsView && show(onCase(/** @type {Case} */ (wanted)));
  try {
    const full = wanted && (await data.caseInFull(wanted.id, record));
    if (!isWanted()) return;
    let isDrawn = await (drawing || show(view.start === null || full.record !== view.record ? onCase(full) : {}));
    if (isDrawn && isWanted() && span && (span.end <= Number(view.start) || span.start >= endOf(view))) isDrawn = await reveal(span);
    dispatch(isDrawn ? { type: "opened", ticket, case: full } : { type: "failed", ticket, text: null });
  } catch (error) {
    const { status, message } = /** @type {Error & { status?: number }} */ (error);
    const isGone = status === 404;
    const isDrawn = isWanted() && status !== undefined && (await show(isGone ? { case: null } : {}));
    dispatch({ type: "failed", ticket, text: isDrawn ? `The case could not be opened. ${message}` : null, isGone });
    if (status === undefined) throw error;
  }
}

/** @param {number} record */
async function refresh(record) {
  data.forgetLabels(record);
  // What blind review hid may show now.
  if (overview()?.hidden.includes("detectors")) data.forgetRecord(record);
  // The next case is drawn first.
  await opening;
  if (state.case?.record === record) dispatch({ type: "refreshed", case: await data.caseInFull(state.case.id, record) });
  // The last record of a sample or of a practice set stays as it was seen.
  if (record === view.record && (state.case || !view.case || isJudging(view.case))) await show();
}

/** @type {{ [Type in Effect["type"]]: (effect: Extract<Effect, { type: Type }>) => unknown }} */
const EFFECTS = {
  open: (effect) => (opening = open(effect)),
  // What fails here is fetched again with the next key.
  refresh: ({ record }) => refresh(record).catch(() => {}),
  reveal: ({ span }) => reveal(span),
  say: ({ text }) => say(text),
  send: ({ request }) => outbox.send(request),
  storeDraft: ({ id, draft }) => storeDraft(id, draft),
  askReason: () => required("#note input").focus(),
  loadAhead: (effect) => data.loadAhead({ ...view, ...onCase(effect.case) }),
  // The last record of a queue stays blind, so that its verdict can be undone like any other.
  finish: () => view.queue === "mine" || view.sample || view.practice || show({ case: null }),

  list({ ticket, size, judged }) {
    const { queue, collection, sample, practice } = view;
    call("GET", `${API}/cases/${query({ queue, collection, sample, practice, page_size: size })}`).then(
      ({ count, results }) => dispatch({ type: "listed", ticket, cases: results, total: count + judged }),
      ({ message }) => dispatch({ type: "failed", ticket, text: `The next case could not be found. ${message}` }),
    );
  },

  skip({ case: one, isSkipped }) {
    const send = () => call(isSkipped ? "POST" : "DELETE", urlOf(one, "skip"));
    skipping = skipping.then(send).catch(({ message }) => complain(`The case keeps its place in your queue. ${message}`));
  },

  practise({ ticket, case: one, answer: { fields } }) {
    call("POST", urlOf(one, "answer"), fields).then(
      ({ given, label, correct, reason, progress }) => {
        const title = correct ? `Right: it is ${wording(label)}.` : `It is ${wording(label)}, not ${wording(given)}.`;
        const text = `${reason}\n${progress.correct} of ${progress.answered} right so far. Press J for the next case.`;
        dispatch({ type: "practised", ticket, outcome: { title, text } });
      },
      ({ message }) => dispatch({ type: "failed", ticket, text: message }),
    );
  },

  async preview({ ticket, case: one, answer: { fields, text }, span }) {
    const url = urlOf(one, "changes") + query({ ...fields, start_s: span.start, end_s: span.end });
    const { summary } = await call("GET", url).catch(({ message }) => ({ summary: message }));
    dispatch({ type: "previewed", ticket, outcome: { title: `Deciding on ${text}`, text: summary } });
  },
};

function look() {
  const about = overview();
  const isSeen = about?.id === view.record && !document.hidden && document.body.dataset.state !== "failed";
  const sight = isSeen ? { record: about.id, name: about.name, duration: about.duration_s, start: Number(view.start), end: endOf(view) } : null;
  dispatch({ type: "painted", sight, cases: about?.cases ?? [] });
}

for (const name of ["vfweb:painted", "vfweb:failed", "visibilitychange"]) document.addEventListener(name, look);
for (const name of ["vfweb:saved", "vfweb:refused"]) document.addEventListener(name, (event) => dispatch(/** @type {CustomEvent} */ (event).detail));
// A mark belongs to no case with which it could wait.
addEventListener("beforeunload", (event) => state.mark?.span && event.preventDefault());
