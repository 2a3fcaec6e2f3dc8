// @ts-check
// Runs review_machine.js: gives it what happens, carries out its effects, and draws its state.
import { API, call, query } from "../api.js";
import * as outbox from "../outbox.js";
import { drawCase, say } from "./casebar.js";
import * as data from "./data.js";
import { storeDraft, storedDrafts } from "./drafts.js";
import { required } from "./elements.js";
import { drawOverlay } from "./overlay.js";
import { drawQuestions } from "./question_bar.js";
import { answerOf, inWords, picksOf, withKeys } from "./questions.js";
import { step } from "./review_machine.js";
import { initialState, questionsOf, selectionOf, urlOf } from "./review_state.js";
import { setup, show, shown } from "./screen.js";
import { endOf, isJudging, onCase, undone, view } from "./view.js";

/** @import { Effect, Event } from "./review_machine.js" */
/** @import { Case, Interval, Overview, Span } from "./types.js" */

let state = initialState({ rhythm: withKeys(setup.rhythm, setup), record: view.record, queue: view.queue, drafts: storedDrafts() });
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
  drawOverlay({ tool: state.tool, selection: selectionOf(state), calipers: state.calipers, event: state.case?.event ?? null });
  drawCase(state, takeUp);
  drawQuestions(state, (pick, click) => dispatch({ type: "pick", ...pick }, click));
  for (const effect of effects) EFFECTS[effect.type](/** @type {never} */ (effect));
}

/** @type {(verdict: Interval, click: UIEvent) => void} */
function takeUp(verdict, click) {
  const span = { start: verdict.start_s, end: verdict.end_s };
  dispatch({ type: "answer", answer: answerOf(questionsOf(state), picksOf(verdict)), span }, click);
}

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
    const isPlaced = full && (drawing || view.start === null || full.record !== view.record);
    const placed = isPlaced ? onCase(full) : null;
    let isDrawn = await (drawing || show(placed ?? {}));
    if (isDrawn && isWanted() && span && (span.end <= Number(view.start) || span.start >= endOf(view))) isDrawn = await reveal(span);
    dispatch(isDrawn ? { type: "opened", ticket, case: full } : { type: "failed", ticket, text: null });
    // The side panel may have come or gone with it.
    if (placed && !span && onCase(full).width !== placed.width) show(onCase(full));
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

/** @param {{ answered: number, correct: number, total: number, score: number, pass_mark: number | null, passed: boolean }} progress */
function standing({ answered, correct, total, score, pass_mark, passed }) {
  if (answered < total) return `${correct} of ${answered} right so far. Press J for the next case.`;
  const verdict = !pass_mark ? "" : passed ? " You have passed." : ` You have not passed: that takes ${pass_mark}%.`;
  return `That was the last. You had ${correct} of ${total} right, which is ${Math.round(score)}%.${verdict}`;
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
  finish: () => view.queue === "mine" || view.worklist || show({ case: null }),

  list({ ticket, size, judged }) {
    const { queue, collection, worklist } = view;
    call("GET", `${API}/cases/${query({ queue, collection, worklist, page_size: size })}`).then(
      ({ count, results }) => dispatch({ type: "listed", ticket, cases: results, total: count + judged }),
      ({ message }) => dispatch({ type: "failed", ticket, text: `The next case could not be found. ${message}` }),
    );
  },

  skip({ case: one, isSkipped }) {
    const send = () => call(isSkipped ? "POST" : "DELETE", urlOf(one, "skip"));
    skipping = skipping.then(send).catch(({ message }) => complain(`The case keeps its place in your queue. ${message}`));
  },

  practise({ ticket, case: one, answer: { fields, text: given } }) {
    const questions = questionsOf(state);
    call("POST", urlOf(one, "answer"), fields).then(
      ({ answers, correct, reason, progress }) => {
        const right = inWords(questions, answers);
        const title = correct ? `Right: it is ${right}.` : `It is ${right}${right === given ? ". Your first answer counts" : `, not ${given}`}.`;
        const text = `${reason}\n${standing(progress)}`;
        dispatch({ type: "practised", ticket, outcome: { title, text } });
      },
      ({ message }) => dispatch({ type: "failed", ticket, text: message }),
    );
  },

  async preview({ ticket, case: one, answer: { fields, text }, span }) {
    const { label } = /** @type {{ label?: string }} */ (fields);
    const url = urlOf(one, "changes") + query({ label, start_s: span.start, end_s: span.end });
    // Only an admin may see the reference that a rhythm would change.
    const changesReference = label && one.kind !== "sample" && document.body.dataset.role === "admin";
    const { summary } = changesReference ? await call("GET", url).catch(({ message }) => ({ summary: message })) : { summary: "Type your reason, and press Enter." };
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
