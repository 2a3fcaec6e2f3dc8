// The two machines in a simulated browser, with a server and a network whose every delay a test chooses.
import * as outbox from "../../frontend/static/js/outbox_machine.js";
import { step } from "../../frontend/static/js/screen/review_machine.js";
import { commentOf, initialState, selectionOf } from "../../frontend/static/js/screen/review_state.js";

export const CASES = [1, 2, 3, 4, 5].map((id) => ({ id, record: Math.ceil(id / 2), channel: 0, start_s: 100 * id, end_s: 100 * id + 8, kind: "vf", state: "open" }));
export const RHYTHM = [{ id: "rhythm", text: "Rhythm?", choices: [{ value: "VF", text: "VF", key: "1", label: "VF" }] }];
export const FAILURES = {
  offline: { status: 0, message: "Offline." },
  signedOut: { status: 401, code: "not_authenticated", message: "Signed out." },
  otherUser: { status: 403, code: "permission_denied", message: "Someone else." },
  crashed: { status: 500, message: "Error 500." },
  forbidden: { status: 403, code: "forbidden", message: "Pass the practice set first." },
};

function frozen(value) {
  if (value && typeof value === "object" && !Object.isFrozen(value)) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

/** Keeps revisions as vfweb does. One reader never has cause for a conflict, so that throws. */
class Server {
  revisions = [];

  newest = (subject) => this.revisions.findLast((each) => each.subject === subject);
  stored = (requestId) => this.revisions.find((each) => each.requestId === requestId);
  inForce = () => this.revisions.filter((each) => each === this.newest(each.subject) && !each.retired);

  caseInFull(id) {
    const newest = this.newest(`case ${id}`);
    const annotations = newest && !newest.retired ? [newest] : [];
    return { ...CASES[id - 1], annotations, my_verdict: annotations[0]?.id ?? null, revision: newest?.id ?? null, questions: this.questions, may_judge: true, may_decide: this.isAdmin };
  }

  post(url, { request_id: requestId, replaces, seen, reason, ...said }) {
    const add = (fields) => this.revisions[this.revisions.push({ ...fields, id: this.revisions.length + 1, requestId }) - 1];
    const [, number, action] = url.match(/(\d+)\/(\w+)\/$/);
    const id = Number(number);
    if (this.stored(requestId)) return this.stored(requestId);
    if (action === "annotations") return add({ ...said, subject: `mark ${requestId}`, record: id, case: null });
    if (action === "undo") {
      const undone = this.revisions[id - 1];
      const newest = this.newest(undone.subject);
      if (newest !== undone && !(newest.isUndo && newest.answers === undone.answers && !newest.retired)) throw new Error(`Conflict: ${url}`);
      return add({ ...(undone.before ?? { ...undone, retired: true }), before: newest, isUndo: true });
    }
    const before = this.newest(`case ${id}`);
    const isCurrent = !before || before.id === replaces || (action === "settle" ? before.id === seen : before.retired && replaces === null);
    if (!isCurrent) throw new Error(`Conflict: ${url}`);
    return add({ comment: reason, ...said, subject: `case ${id}`, record: CASES[id - 1].record, case: id, before });
  }
}

export class Screen {
  server = new Server();
  storage = { entries: new Map(), drafts: {} };
  time = 0;
  requests = 0;
  /** The id of every request that left the browser, and of each whose refusal came back. */
  posted = [];
  refused = [];
  lastBody = null;

  constructor({ isAdmin = false, queue = "mine", entries = [], questions = RHYTHM } = {}) {
    this.page = { isAdmin, rhythm: RHYTHM, queue };
    Object.assign(this.server, { isAdmin, questions });
    for (const entry of entries) this.storage.entries.set(entry.id, entry);
    this.load(CASES[0]);
  }

  load(one) {
    /** Each takes a failure, or nothing if all goes well. */
    this.underWay = [];
    this.view = this.opened = null;
    this.state = initialState({ ...this.page, record: one.record, drafts: { ...this.storage.drafts } });
    this.outbox = outbox.EMPTY;
    this.toOutbox({ type: "retry" });
    this.do("start", { caseId: one.id });
  }

  get shows() {
    const selection = selectionOf(this.state);
    return { span: selection && { start: selection.start, end: selection.end }, comment: commentOf(this.state) };
  }

  do(type, details) {
    const moment = { time: this.time, requestId: `r${++this.requests}`, waiting: outbox.waitingIn(this.outbox) };
    const [state, effects] = step(frozen(this.state), { type, ...details }, moment);
    this.state = state;
    for (const effect of effects) this.effects[effect.type]?.(effect);
    return moment.requestId;
  }

  toOutbox(event) {
    for (const each of [{ type: "stored", entries: [...this.storage.entries.values()] }, event]) {
      const [next, effects] = outbox.step(frozen(this.outbox), each);
      this.outbox = next;
      for (const effect of effects) this.effects[effect.type](effect);
    }
  }

  paint(view) {
    this.view = view;
    this.do("painted", { sight: view && { ...view, name: "", duration: 1000 }, cases: CASES.filter(({ record }) => record === view?.record) });
  }

  /** Lets all that is under way end, in order. */
  settle(failure, isFor = () => true) {
    for (let at; (at = this.underWay.findIndex(isFor)) >= 0; ) this.underWay.splice(at, 1)[0](failure);
    return this;
  }

  effects = {
    storeDraft: ({ id, draft }) => (draft ? (this.storage.drafts[id] = draft) : delete this.storage.drafts[id]),
    send: ({ request }) => this.toOutbox({ type: "added", entry: { ...request, page: "", at: 0 } }),
    keep: ({ entry }) => this.storage.entries.set(entry.id, entry),
    remove: ({ id }) => this.storage.entries.delete(id),
    saved: (effect) => this.do("saved", effect),
    refused: (effect) => this.do("refused", effect),
    reveal: ({ span }) => this.underWay.push(() => this.view && this.paint({ ...this.view, start: span.start - 1, end: span.start + 12 })),

    open: ({ ticket, record, case: wanted, span }) => {
      const full = wanted && this.server.caseInFull(wanted.id);
      this.opened = null;
      this.lastTicket = ticket;
      this.underWay.push((failure) => {
        const start = (span?.start ?? full?.start_s ?? 1) - 1;
        if (ticket === this.lastTicket) this.paint(failure ? null : { record, start, end: start + 13 });
        if (ticket === this.lastTicket && !failure) this.opened = full;
        this.do(failure ? "failed" : "opened", { ticket, case: full, text: null });
      });
    },

    list: ({ ticket, size }) => {
      const cases = CASES.map(({ id }) => this.server.caseInFull(id)).filter((each) => !each.my_verdict);
      this.underWay.push((failure) => this.do(failure ? "failed" : "listed", { ticket, cases: cases.slice(0, size), total: cases.length, text: "Offline." }));
    },

    refresh: () => {
      const full = this.state.case && this.server.caseInFull(this.state.case.id);
      if (full) this.underWay.push((failure) => failure || this.do("refreshed", { case: full }));
    },

    post: ({ id, url, body }) => {
      this.posted.push(id);
      this.lastBody = body;
      const arrive = (given, isAnswerLost) => {
        // The server refuses no undo, and nothing that it has stored.
        const failure = given === FAILURES.forbidden && (url.endsWith("undo/") || this.server.stored(id)) ? undefined : given;
        const revision = failure ? null : this.server.post(url, body);
        const answer = () => {
          if (failure === FAILURES.forbidden) this.refused.push(id);
          this.toOutbox(failure || isAnswerLost ? { type: "failed", id, failure: failure ?? FAILURES.offline } : { type: "saved", id, revision });
        };
        this.underWay.push(answer);
      };
      this.underWay.push(Object.assign(arrive, { isPost: true }));
    },
  };
}
