// @ts-check
// All that the screen knows of a review, and what follows from it. Only review_machine.js changes it.
import { API } from "../api.js";
import { RHYTHM } from "./questions.js";

/** @import { Entry, Revision } from "../outbox_machine.js" */
/** @import { Calipers } from "./calipers.js" */
/** @import { Trail } from "./trail.js" */
/** @import { Case, CaseInFull, Question, Selection, Span } from "./types.js" */
/** @import { Picks } from "./questions.js" */

/**
 * @typedef {object} Answer What a reader says of a case or a mark.
 * @property {object} fields For the server. The machine never looks inside.
 * @property {string} text In words.
 * @property {boolean} canDecide Whether it can settle a case.
 */
/** @typedef {Span & { record: number, name: string, duration: number }} Sight What is painted. */
/** @typedef {{ record: number, selection?: Span, comment?: string }} Draft What waits with a case. */
/**
 * @typedef {object} Mark
 * @property {Span | null} span
 * @property {string} comment
 * @property {boolean} [isRestored] An undo brought it back, so the next undo goes on past it.
 */
/**
 * @typedef {object} Act Something that can be undone, with what there was just before it.
 * @property {string} what
 * @property {number} record
 * @property {Case | null} case The one that was open.
 * @property {Mark} [mark]
 * @property {Draft} [draft]
 * @property {{ id: string, url: string, revision: number | null }} [sent]
 * @property {boolean} [isSkip]
 * @property {boolean} [isEvent]
 */
/**
 * @typedef {object} State
 * @property {Question[]} rhythm What is asked of a mark.
 * @property {Picks} picks What is chosen so far, until every question has its answer.
 * @property {number} record The one that is open, or is meant to be.
 * @property {Sight | null} sight
 * @property {Trail} trail
 * @property {{ id: number, record: number } | null} place The case that is open, or is meant to be.
 * @property {CaseInFull | null} case
 * @property {{ span: Span, comment: string } | null} given The case's edges and comment as it opened, less its draft.
 * @property {Mark | null} mark While there is one, all that the reader says is about it, and not about the case.
 * @property {Record<number, Draft>} drafts
 * @property {"mark" | "calipers" | null} tool What a drag on the strips does instead of moving them.
 * @property {Calipers | null} calipers
 * @property {Answer & { seen: number | null } | null} choice A decision, with the case's revision as drawn then, while it waits for its reason.
 * @property {{ title: string, text: string } | null} outcome What that choice would change, or the answer to a practice case.
 * @property {string | null} refusal Why the reader's key was not taken.
 * @property {number | null} seenSince
 * @property {Act[]} acts Newest last.
 * @property {Record<string, Revision>} saved The last answer to each url.
 * @property {{ type: "open" | "list" | "practise", ticket: number } | null} awaited No verdict is taken meanwhile.
 * @property {number} tickets Each question to the server has a number, by which a late answer is known.
 * @property {number} listedTicket
 * @property {number} previewTicket
 * @property {boolean} isFinished
 */

/**
 * @param {{ rhythm: Question[], record: number, queue: string | null, drafts: Record<number, Draft> }} page
 * @returns {State}
 */
export function initialState({ rhythm, record, queue, drafts }) {
  return {
    ...{ rhythm, record, drafts, picks: {}, trail: { queue, visited: [], ahead: [], total: 0 }, acts: [], saved: {}, isFinished: false },
    ...{ sight: null, place: null, case: null, given: null, mark: null, tool: null, calipers: null, seenSince: null },
    ...{ choice: null, outcome: null, refusal: null, awaited: null, tickets: 0, listedTicket: 0, previewTicket: 0 },
  };
}

/** @type {(one: Case, action: string) => string} */
export const urlOf = ({ id }, action) => `${API}/cases/${id}/${action}/`;

/** @type {(one: CaseInFull) => boolean} */
const hasFixedEdges = ({ kind, questions }) => kind === "sample" || kind === "practice" || !questions.some(({ id }) => id === RHYTHM);

/** @param {State} state */
export const questionsOf = ({ case: open, mark, rhythm }) => (open && !mark ? open.questions : rhythm);

/**
 * Whether a key decides the case. On one that needs no more verdicts, it must not add another.
 * @param {State} state
 */
export function isDeciding({ case: open, mark, trail: { queue } }) {
  if (!open?.may_decide || mark) return false;
  if (!open.may_judge) return true;
  return queue ? queue !== "mine" : open.state !== "open" && !(open.state === "agreed" && open.my_verdict);
}

/**
 * Another installation at the same address counts its cases from 1 too.
 * @type {(state: State, one: Case) => Draft}
 */
export const draftOf = ({ drafts }, { id, record }) => (drafts[id]?.record === record ? drafts[id] : { record });

/**
 * The stretch that the next verdict is about.
 * @param {State} state
 * @returns {Selection | null}
 */
export function selectionOf(state) {
  const { mark, case: open, given, awaited } = state;
  if (mark) return mark.span && !awaited ? { ...mark.span, isMark: true } : null;
  return open && given && { ...(draftOf(state, open).selection ?? given.span), isFixed: hasFixedEdges(open) };
}

/** @param {State} state */
export function commentOf(state) {
  if (state.mark) return state.mark.comment;
  return (state.case && (draftOf(state, state.case).comment ?? state.given?.comment)) ?? "";
}

/** @param {State} state */
export const hasMovedEdges = (state) => Boolean(state.case && draftOf(state, state.case).selection);

/** @type {(state: State, span: Span | null) => boolean} */
export const isInSight = ({ sight }, span) => Boolean(sight && span && span.end > sight.start && span.start < sight.end);

/**
 * The newest revision that is known of the reader's verdict. The case may have been fetched before the last was saved.
 * @param {State} state
 * @param {CaseInFull} one
 * @returns {Revision | undefined}
 */
export function storedVerdict({ saved }, one) {
  const fetched = one.annotations.find((each) => each.id === one.my_verdict && each.case === one.id);
  const answered = saved[urlOf(one, "verdict")];
  return answered && answered.id >= (fetched?.id ?? 0) ? answered : fetched;
}

/**
 * The edges and comment of the reader's last verdict on a case, whether or not it has been sent.
 * @param {State} state
 * @param {CaseInFull} one
 * @param {Entry[]} waiting
 */
export function lastGiven(state, one, waiting) {
  const isUndone = (/** @type {Entry} */ { id }) => waiting.some(({ undoes }) => undoes?.id === id);
  const unsent = waiting.findLast((each) => each.url === urlOf(one, "verdict") && !each.undoes && !isUndone(each));
  const stored = storedVerdict(state, one);
  const verdict = unsent?.body ?? (stored?.retired ? undefined : stored);
  const { start_s, end_s } = verdict ?? one;
  return { span: { start: start_s, end: end_s }, comment: isDeciding(state) ? "" : (verdict?.comment ?? "") };
}
