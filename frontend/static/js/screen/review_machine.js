// @ts-check
// Verdicts, marks and decisions: a state and an event give the next state and its effects. Pure: review.js runs it.
// Its one rule is that what is stored is just what the reader last said, on the thing that they were looking at.
import { API } from "../api.js";
import { clamp, clock, span as inWords } from "../format.js";
import { answerOf, firstUnanswered } from "./questions.js";
import { commentOf, draftOf, hasMovedEdges, isDeciding, isInSight, lastGiven, questionsOf, selectionOf, storedVerdict, urlOf } from "./review_state.js";
import * as trail from "./trail.js";

/** @import { Entry, Revision } from "../outbox_machine.js" */
/** @import { Calipers } from "./calipers.js" */
/** @import { Act, Answer, Draft, Sight, State } from "./review_state.js" */
/** @import { Case, CaseInFull, Span } from "./types.js" */

/**
 * @typedef {object} Moment What comes with every event.
 * @property {number} time In ms. For a key or a tap it is the event's own, since that may wait for a busy page.
 * @property {string} requestId A new one.
 * @property {Entry[]} waiting What the outbox has yet to send.
 */
/**
 * @typedef {{ type: "open", ticket: number, record: number, case: { id: number, record: number } | null, keepsView: boolean, span: Span | null }
 *   | { type: "list", ticket: number, size: number, judged: number } | { type: "finish" } | { type: "loadAhead", case: Case }
 *   | { type: "reveal", span: Span } | { type: "refresh", record: number } | { type: "say", text: string } | { type: "askReason" }
 *   | { type: "send", request: Omit<Entry, "page" | "at"> } | { type: "storeDraft", id: number, draft: Draft | null }
 *   | { type: "skip", case: Case, isSkipped: boolean } | { type: "practise", ticket: number, case: Case, answer: Answer }
 *   | { type: "preview", ticket: number, case: Case, answer: Answer, span: Span }} Effect
 */
/** @typedef {State & { moment: Moment, effects: Effect[] }} Next A shallow copy of the state, so its parts are replaced and never changed. */
/** @typedef {{ [Type in keyof typeof HANDLERS]: { type: Type } & Parameters<(typeof HANDLERS)[Type]>[1] }[keyof typeof HANDLERS]} Event */

// No one reads a trace faster, so a key before then was meant for the case before.
const DWELL_MS = 300;
const SHORTEST_S = 0.1;

/** @type {(next: Next, text: string) => void} */
const say = (next, text) => void next.effects.push({ type: "say", text });

/** @type {(next: Next, text: string) => void} */
const refuse = (next, text) => void (next.refusal = text);

/** @type {(next: Next) => boolean} */
const wasSeen = ({ seenSince, moment }) => seenSince !== null && moment.time - seenSince >= DWELL_MS;

/** @type {(next: Next) => (one: Case) => boolean} */
const isUnsent = ({ moment }) => (one) => moment.waiting.some(({ url }) => url === urlOf(one, "verdict") || url === urlOf(one, "settle"));

/** @type {(draft: Draft) => string} */
const describe = ({ comment, selection }) => [comment && "comment", selection && "edges"].filter(Boolean).join(" and ");

/** @type {(next: Next, one: Case, draft: Partial<Draft>) => void} */
function setDraft(next, { id, record }, { selection, comment }) {
  const draft = { record, selection, comment };
  next.drafts = { ...next.drafts, [id]: draft };
  next.effects.push({ type: "storeDraft", id, draft: selection || comment !== undefined ? draft : null });
}

/** @type {(next: Next, what: string, before: Partial<Act>) => void} */
function remember(next, what, before) {
  next.acts = [...next.acts, { what, record: next.record, case: next.case, ...before }];
}

/** @type {(next: Next, act: Act) => void} */
function forget(next, act) {
  next.acts = next.acts.filter((each) => each !== act);
  if (!act.case || !act.sent || act.mark || act.isEvent) return;
  next.trail = trail.withDone(next.trail, act.case.id, next.acts.some(({ sent }) => sent?.url === act.sent?.url));
}

/** @param {Next} next */
function dropChoice(next) {
  if (next.choice) next.choice = next.outcome = null;
  next.picks = {};
}

// Marks

/** @type {(next: Next, span?: Span | null) => void} */
function setMark(next, span = next.mark?.span ?? null) {
  next.mark = { span, comment: next.mark?.comment ?? "" };
  dropChoice(next);
}

/** @param {Next} next */
function closeMark(next) {
  next.mark = null;
  if (next.tool === "mark") next.tool = null;
}

/**
 * What is dropped before it was saved can be had back.
 * @param {Next} next
 */
function dropMark(next) {
  const { mark } = next;
  closeMark(next);
  if (!mark?.span && !mark?.comment) return;
  const noun = mark.span ? "mark" : "comment";
  remember(next, `dropping the ${noun}`, { mark });
  say(next, `Dropped the ${noun}. Undo (U) brings it back.`);
}

// Going from case to case

/** @param {Next} next */
function leave(next) {
  const unsaved = next.case && describe(draftOf(next, next.case));
  if (unsaved) say(next, `Your ${unsaved} will wait with that case.`);
  dropMark(next);
  next.case = next.given = next.choice = next.outcome = next.tool = next.calipers = next.seenSince = null;
  next.picks = {};
}

/** @type {(next: Next, record: number, one: State["place"], how?: { keepsView?: boolean, span?: Span | null }) => void} */
function open(next, record, one, { keepsView = false, span = null } = {}) {
  leave(next);
  next.record = record;
  next.place = one;
  next.isFinished = false;
  next.awaited = { type: "open", ticket: ++next.tickets };
  next.effects.push({ type: "open", ticket: next.tickets, record, case: one, keepsView, span });
}

/**
 * Asks what is still in the queue, since others review too.
 * @param {Next} next
 */
function list(next) {
  if (next.trail.queue) next.effects.push({ type: "list", ticket: ++next.tickets, ...trail.toList(next.trail, isUnsent(next)) });
}

/** @type {(next: Next, isListed?: boolean) => void} */
function advance(next, isListed = !next.trail.queue) {
  const following = trail.neighbour(next.trail, next.place?.id, 1);
  if (following) return open(next, following.record, following);
  leave(next);
  if (isListed) {
    next.place = next.awaited = null;
    next.isFinished = true;
    next.effects.push({ type: "finish" });
  } else {
    list(next);
    next.awaited = { type: "list", ticket: next.tickets };
  }
}

/** @param {Next} next */
function loadAhead(next) {
  const following = trail.neighbour(next.trail, next.place?.id, 1);
  // Loading a judged case would count as seeing what others said of it.
  if (following && !following.my_verdict && !following.isDone) next.effects.push({ type: "loadAhead", case: following });
}

// Saying something

/** @type {(next: Next, url: string, answer: Answer, span: Span, more: object, before: Partial<Act>) => void} */
function send(next, url, answer, { start, end }, more, before) {
  const id = next.moment.requestId;
  const what = `${answer.text} on ${next.sight?.name}, ${inWords(start, end)}`;
  next.effects.push({ type: "send", request: { id, url, what, body: { ...answer.fields, start_s: start, end_s: end, ...more, request_id: id } } });
  remember(next, what, { ...before, sent: { id, url, revision: null } });
  say(next, "Saving…");
}

/** @type {(next: Next, one: Case, action: string, answer: Answer, span: Span, more: object) => void} */
function judge(next, one, action, answer, span, more) {
  send(next, urlOf(one, action), answer, span, more, { draft: draftOf(next, one) });
  setDraft(next, one, {});
  next.trail = trail.withDone(next.trail, one.id, true);
  advance(next);
}

/** @param {Next} next */
function preview(next) {
  const [{ case: one, choice }, span] = [next, selectionOf(next)];
  if (!one || !choice || !span) return;
  next.previewTicket = ++next.tickets;
  next.effects.push({ type: "preview", ticket: next.tickets, case: one, answer: choice, span });
}

/**
 * The stretch that a key is taken for. Or null, and the reader is told why.
 * @param {Next} next
 */
function lookedAt(next) {
  const [{ case: one, mark, sight }, span] = [next, selectionOf(next)];
  next.refusal = null;
  if (sight?.record !== next.record) refuse(next, "The trace is not up to date, so no verdict was given.");
  else if (!span && mark) refuse(next, "The mark has no interval yet. Drag on the ECG, or press Esc to drop it.");
  else if (!span && next.isFinished && next.trail.queue) refuse(next, "No case is left in this queue. Undo (U) goes back to the last.");
  else if (!span) refuse(next, next.trail.ahead.length ? "Open a case with J, or mark an interval with I." : "Mark an interval first, with I.");
  else if (!isInSight(next, span)) {
    refuse(next, `The ${mark ? "mark" : "case"} was out of view. Press again to judge it.`);
    next.effects.push({ type: "reveal", span });
  } else if (mark || !one) return span;
  else if (!wasSeen(next)) refuse(next, "This case had only just opened, so that key was not taken for it.");
  else if (span.end <= one.start_s || span.start >= one.end_s) refuse(next, "A verdict must overlap its case. To label another interval, mark it with I.");
  else return span;
  return null;
}

/** What the reader does. None of it counts while the screen is between two cases, but for an undo. */
const ACTIONS = {
  /**
   * A key answers the first question that has no answer yet. A button names its own.
   * @type {(next: Next, event: { key: string, question?: string }) => void}
   */
  pick(next, { key, question: id }) {
    const questions = questionsOf(next);
    const unanswered = firstUnanswered(questions, next.picks);
    const question = questions.find((each) => each.id === id) ?? unanswered ?? questions[0];
    const choice = question.choices.find((each) => each.key === key);
    if (!choice) return refuse(next, `${key.toUpperCase()} is no answer to “${question.text}”`);
    if (!lookedAt(next)) return;
    const picks = { ...(id || unanswered ? next.picks : {}), [question.id]: choice.value };
    dropChoice(next);
    if (!firstUnanswered(questions, picks)) ACTIONS.answer(next, { answer: answerOf(questions, picks) });
    if (next.choice || firstUnanswered(questions, picks)) next.picks = picks;
  },

  /**
   * `span` is given when a reviewer's verdict is taken up as the decision.
   * @type {(next: Next, event: { answer: Answer, span?: Span }) => void}
   */
  answer(next, { answer, span: taken }) {
    const [{ case: one, mark }, span] = [next, lookedAt(next)];
    if (!span) return;
    if (mark) {
      send(next, `${API}/records/${next.record}/annotations/`, answer, span, { comment: mark.comment }, { mark });
      return closeMark(next);
    }
    if (!one) return;
    if (one.kind === "practice") {
      if (next.outcome) return say(next, "Press J for the next case.");
      next.awaited = { type: "practise", ticket: ++next.tickets };
      next.effects.push({ type: "practise", ticket: next.tickets, case: one, answer });
    } else if (!isDeciding(next)) {
      if (!one.may_judge) return refuse(next, "You are not a reviewer of this case's worklist.");
      judge(next, one, "verdict", answer, span, { comment: commentOf(next), replaces: storedVerdict(next, one)?.id ?? null });
    } else if (answer.canDecide) {
      if (taken && !span.isFixed) setDraft(next, one, { ...draftOf(next, one), selection: taken });
      next.choice = { ...answer, seen: one.revision };
      preview(next);
      next.effects.push({ type: "askReason" });
    } else refuse(next, `A case cannot be settled as “${answer.text}”.`);
  },

  /** @type {(next: Next, event: {}) => void} */
  confirm(next) {
    const [{ case: one, choice }, reason] = [next, commentOf(next)];
    if (!one || !choice) return;
    if (!reason.trim()) return void next.effects.push({ type: "askReason" });
    const span = lookedAt(next);
    const replaces = next.saved[urlOf(one, "settle")]?.id ?? null;
    if (span) judge(next, one, "settle", choice, span, { reason, seen: choice.seen, replaces });
  },

  /** @type {(next: Next, event: { text: string }) => void} */
  comment(next, { text }) {
    if (next.case && !next.mark) setDraft(next, next.case, { ...draftOf(next, next.case), comment: text });
    else next.mark = { span: next.mark?.span ?? null, comment: text };
  },

  /** @type {(next: Next, event: { edge: "start" | "end", to: number }) => void} */
  moveEdge(next, { edge, to }) {
    const selection = selectionOf(next);
    if (!selection || selection.isFixed || !next.sight) return;
    const { start, end } = selection;
    const kept = edge === "start" ? Math.min(to, end - SHORTEST_S) : Math.max(to, start + SHORTEST_S);
    const span = { start, end, [edge]: clamp(Math.round(1000 * kept) / 1000, 0, next.sight.duration) };
    if (next.mark) setMark(next, span);
    else if (next.case) setDraft(next, next.case, { ...draftOf(next, next.case), selection: span });
    preview(next);
  },

  /**
   * With the keyboard there is no drag, so the mark starts as `span`.
   * @type {(next: Next, event: { span?: Span }) => void}
   */
  startMark(next, { span }) {
    if (!next.sight) return;
    if (next.tool === "mark" && !span) return next.mark?.span ? void (next.tool = null) : dropMark(next);
    setMark(next, next.mark?.span ?? span);
    next.tool = "mark";
    next.calipers = null;
  },

  /** @type {(next: Next, event: { span: Span }) => void} */
  drawMark(next, { span }) {
    if (!next.sight) return;
    setMark(next, span);
    next.tool = null;
  },

  /** @type {(next: Next, event: { calipers: Calipers | null }) => void} */
  toggleCalipers(next, { calipers }) {
    if (next.mark && !next.mark.span && !next.mark.comment) closeMark(next);
    next.tool = next.tool === "calipers" ? null : "calipers";
    next.calipers = next.tool && calipers;
  },

  /** @type {(next: Next, event: { calipers: Calipers }) => void} */
  measure(next, { calipers }) {
    if (next.tool === "calipers") next.calipers = calipers;
  },

  /**
   * One thing at a time, the least precious first.
   * @type {(next: Next, event: {}) => void}
   */
  cancel(next) {
    if (next.tool === "calipers" || next.calipers) next.tool = next.calipers = null;
    else if (next.choice || Object.keys(next.picks).length) dropChoice(next);
    else if (next.mark) dropMark(next);
    else if (next.case && hasMovedEdges(next) && !next.refusal) {
      const draft = draftOf(next, next.case);
      remember(next, "dropping the moved edges", { draft: { record: draft.record, selection: draft.selection } });
      setDraft(next, next.case, { comment: draft.comment });
      say(next, "Dropped the moved edges. Undo (U) brings them back.");
    }
    next.refusal = null;
  },

  /** @type {(next: Next, event: {}) => void} */
  next: (next) => advance(next),

  /** @type {(next: Next, event: {}) => void} */
  previous(next) {
    const before = trail.neighbour(next.trail, next.place?.id, -1);
    if (before) open(next, before.record, before);
  },

  /** @type {(next: Next, event: {}) => void} */
  skip(next) {
    const one = next.case;
    if (!one || (next.seenSince !== null && !wasSeen(next))) return;
    if (one.kind !== "practice") {
      dropMark(next);
      next.effects.push({ type: "skip", case: one, isSkipped: true });
      remember(next, "skip", { isSkip: true });
      say(next, "Skipped for later.");
    }
    advance(next);
  },
};

const HANDLERS = {
  ...ACTIONS,

  /**
   * Takes back the newest act, and opens its case or mark as it was just before.
   * @type {(next: Next, event: {}) => void}
   */
  undo(next) {
    const [act, { mark }] = [next.acts.at(-1), next];
    if (mark && !mark.isRestored && (mark.span || mark.comment)) {
      closeMark(next);
      return say(next, "Undone: the new mark");
    }
    if (!next.choice && Object.keys(next.picks).length) {
      next.picks = Object.fromEntries(Object.entries(next.picks).slice(0, -1));
      return say(next, "Undone: your last answer on this case");
    }
    if (!act) return say(next, "Nothing to undo here. The Annotations page can change earlier verdicts.");
    closeMark(next);
    forget(next, act);
    if (act.sent) {
      const [{ id, url, revision }, { requestId }] = [act.sent, next.moment];
      const request = { id: requestId, url, what: `the undo of ${act.what}`, body: { request_id: requestId }, undoes: { id, revision } };
      next.effects.push({ type: "send", request });
    }
    if (act.isEvent) return say(next, `Undone: ${act.what}`);
    if (act.case && act.isSkip) next.effects.push({ type: "skip", case: act.case, isSkipped: false });
    const isThere = !next.awaited && next.sight?.record === act.record && next.place?.id === act.case?.id;
    const span = act.mark?.span ?? null;
    if (!isThere || !act.mark) open(next, act.record, act.case, { keepsView: isThere && isInSight(next, selectionOf(next)), span });
    else if (span && !isInSight(next, span)) next.effects.push({ type: "reveal", span });
    if (act.case && act.draft) setDraft(next, act.case, { ...draftOf(next, act.case), ...act.draft });
    dropChoice(next);
    next.mark = act.mark ? { ...act.mark, isRestored: true } : null;
    say(next, `Undone: ${act.what}`);
  },

  /** @type {(next: Next, event: { time: number, text: string }) => void} */
  addEvent(next, { time, text }) {
    const [id, url] = [next.moment.requestId, `${API}/records/${next.record}/events/`];
    const what = `the event “${text}” at ${clock(time, 1)}`;
    next.effects.push({ type: "send", request: { id, url, what, body: { time_s: time, text, request_id: id } } });
    remember(next, what, { isEvent: true, sent: { id, url, revision: null } });
    say(next, "Saving…");
  },

  /** @type {(next: Next, event: { text: string | null }) => void} */
  setRefusal: (next, { text }) => void (next.refusal = text),

  /** @type {(next: Next, event: { caseId: number | null }) => void} */
  start: (next, { caseId }) => open(next, next.record, caseId ? { id: caseId, record: next.record } : null, { keepsView: true }),

  /**
   * `sight` is null if the view could not be drawn, or the page is hidden.
   * @type {(next: Next, event: { sight: Sight | null, cases: Case[] }) => void}
   */
  painted(next, { sight, cases }) {
    next.sight = sight;
    if (sight && !next.trail.queue) next.trail = { ...next.trail, ahead: cases };
    // After an outage, the trace is back before its case is.
    if (sight && next.place && !next.case && !next.awaited && !next.mark) open(next, next.place.record, next.place, { keepsView: true });
  },

  /** @type {(next: Next, event: { ticket: number, case: CaseInFull | null }) => void} */
  opened(next, { ticket, case: one }) {
    if (ticket !== next.awaited?.ticket) return;
    next.awaited = null;
    if (!one) return;
    next.record = one.record;
    next.place = next.case = one;
    next.given = lastGiven(next, one, next.moment.waiting);
    next.trail = trail.visit(next.trail, one);
    const unsaved = describe(draftOf(next, one));
    if (unsaved && !next.mark) say(next, `Your ${unsaved} from before will be saved with the verdict.`);
    if (!next.listedTicket) list(next);
    loadAhead(next);
  },

  /** @type {(next: Next, event: { ticket: number, cases: Case[], total: number }) => void} */
  listed(next, { ticket, cases, total }) {
    if (ticket > next.listedTicket) {
      next.listedTicket = ticket;
      next.trail = trail.listed(next.trail, cases, total, isUnsent(next));
    }
    if (ticket === next.awaited?.ticket) advance(next, true);
    else loadAhead(next);
  },

  /** @type {(next: Next, event: { ticket: number, outcome: State["outcome"] }) => void} */
  practised(next, { ticket, outcome }) {
    if (ticket !== next.awaited?.ticket || !next.case) return;
    next.awaited = null;
    next.outcome = outcome;
    next.trail = trail.withDone(next.trail, next.case.id, true);
  },

  /** @type {(next: Next, event: { ticket: number, outcome: State["outcome"] }) => void} */
  previewed(next, { ticket, outcome }) {
    if (ticket === next.previewTicket && next.choice) next.outcome = outcome;
  },

  /**
   * A question to the server failed. `isGone` if its case no longer exists.
   * @type {(next: Next, event: { ticket: number, text: string | null, isGone?: boolean }) => void}
   */
  failed(next, { ticket, text, isGone }) {
    if (ticket !== next.awaited?.ticket) return;
    if (next.awaited.type === "list" || isGone) next.place = null;
    if (isGone) closeMark(next);
    next.awaited = null;
    next.refusal = text ?? next.refusal;
  },

  /** @type {(next: Next, event: { case: CaseInFull }) => void} */
  refreshed(next, { case: one }) {
    if (one.id !== next.case?.id) return;
    next.case = one;
    if (next.choice && !isDeciding(next)) dropChoice(next);
  },

  /** @type {(next: Next, event: { entry: Entry, revision: Revision & { record: number } }) => void} */
  saved(next, { entry, revision }) {
    if (revision.id > (next.saved[entry.url]?.id ?? 0)) next.saved = { ...next.saved, [entry.url]: revision };
    const act = next.acts.find(({ sent }) => sent?.id === entry.id);
    next.acts = next.acts.map((each) => (each === act ? { ...each, sent: { id: entry.id, url: entry.url, revision: revision.id } } : each));
    if (act) say(next, `Saved: ${act.what}`);
    next.effects.push({ type: "refresh", record: revision.record });
    list(next);
  },

  /**
   * The outbox shows the refusal. The verdict's comment and edges go back to wait with its case.
   * @type {(next: Next, event: { entry: Entry }) => void}
   */
  refused(next, { entry }) {
    // After a conflict, only the server knows the newest revision.
    if (entry.status === 409) next.saved = Object.fromEntries(Object.entries(next.saved).filter(([url]) => url !== entry.url));
    const act = next.acts.find(({ sent }) => sent?.id === entry.id);
    if (!act) return;
    const isLast = act === next.acts.findLast(({ sent }) => sent?.url === entry.url);
    forget(next, act);
    if (act.case && act.draft && isLast && act.case.id !== next.case?.id && !describe(draftOf(next, act.case))) setDraft(next, act.case, act.draft);
    say(next, "");
    next.effects.push({ type: "refresh", record: act.record });
  },
};

/**
 * @param {State} state
 * @param {Event} event
 * @param {Moment} moment
 * @returns {[State, Effect[]]}
 */
export function step(state, event, moment) {
  if (state.awaited && event.type in ACTIONS) return [state, []];
  /** @type {Next} */
  const next = { ...state, moment, effects: [] };
  HANDLERS[event.type](next, /** @type {never} */ (event));
  const isLookedAt = !next.mark && next.case?.record === next.sight?.record && isInSight(next, selectionOf(next));
  const { moment: { time }, effects, ...after } = next;
  return [{ ...after, seenSince: isLookedAt ? (after.seenSince ?? time) : null }, effects];
}
