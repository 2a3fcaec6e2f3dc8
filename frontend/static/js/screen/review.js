// Verdicts, marks and decisions.
import { API, call, query } from "../api.js";
import { byId } from "../dom.js";
import { span } from "../format.js";
import * as outbox from "../outbox.js";
import { drawCase, say } from "./casebar.js";
import * as data from "./data.js";
import { describeDraft, draftOf, dropDraft, keepDraft } from "./drafts.js";
import * as dwell from "./dwell.js";
import { change, overlay } from "./overlay.js";
import { complain, painted, show, shown, wording } from "./screen.js";
import * as trail from "./trail.js";
import { endOf, onCase, view } from "./view.js";

const note = byId("note")?.firstElementChild;
const isAdmin = document.body.dataset.role === "admin";
/** What can be undone, newest last: { what, record, case, draft }, and `saved` or `isSkip` if it was sent. */
const done = [];
let current = null;
let isBusy = false;
let stepEnded = Promise.resolve();
let isFinished = false;
/** An admin's choice, while it waits for its reason. */
let chosenLabel = null;
/** { title, text }: what that choice would change, or the answer to a practice case. */
let outcome = null;

const isMark = () => Boolean(overlay.selection?.isMark);
const myVerdict = () => current.annotations.find((each) => each.id === current.my_verdict && each.case === current.id);
const isSet = () => ["sample", "practice"].includes(current?.kind);
const isInView = ({ start, end }) => end > view.start && start < endOf(view);
const workInProgress = () => ({ selection: overlay.selection, comment: note.value });

function isDeciding() {
  if (!isAdmin || !current || isMark() || isSet()) return false;
  return view.queue ? view.queue !== "mine" : ["disputed", "settled"].includes(current.state);
}

/** One step at a time, so that a quick second key never judges a case that is not drawn yet. */
const step = (action) => async (...given) => {
  if (isBusy) return;
  isBusy = true;
  let end;
  stepEnded = new Promise((resolve) => (end = resolve));
  document.body.dataset.stepping = "";
  try {
    await action(...given);
  } catch (error) {
    complain(error.message);
  } finally {
    isBusy = false;
    delete document.body.dataset.stepping;
    end();
    draw();
  }
};

function caseSelection() {
  if (!current) return null;
  const { start_s, end_s } = myVerdict() ?? current;
  return draftOf(current).selection ?? { start: start_s, end: end_s, isFixed: isSet() };
}

function backToCase() {
  const earlier = current && !(isAdmin && view.queue !== "mine") ? myVerdict()?.comment : "";
  if (note) note.value = (current && draftOf(current).comment) ?? earlier ?? "";
  change({ selection: caseSelection() });
}

function watchCase() {
  dwell.setInView(Boolean(current) && shown.about.id === current.record && isInView(caseSelection()));
}

async function open(wanted, changes = onCase(wanted)) {
  leave();
  const [full, isDrawn] = await Promise.all([data.caseInFull(wanted.id, wanted.record), show(changes)]);
  if (!isDrawn) return;
  current = full;
  isFinished = false;
  trail.visit(full);
  backToCase();
  const unsaved = describeDraft(draftOf(full));
  if (unsaved) say(`Your ${unsaved} from before will be saved with the verdict.`);
  painted().then(watchCase);
  trail.loadAhead(full.id);
}

function leave() {
  const unsaved = current && describeDraft(draftOf(current));
  if (isMark()) dropMark();
  else if (unsaved) say(`Your ${unsaved} will wait with that case.`);
  else if (!current && note?.value) setAside("comment");
  current = chosenLabel = outcome = null;
  dwell.setInView(false);
  if (note) note.value = "";
  change({ selection: null, calipers: null, tool: null });
}

/** What is dropped before it was saved can be had back. */
function setAside(what) {
  done.push({ what: `dropping the ${what}`, record: view.record, case: current, draft: workInProgress(), isAnswered: true });
  say(`Dropped the ${what}. Undo (U) brings ${what.endsWith("s") ? "them" : "it"} back.`);
}

function dropMark() {
  setAside("mark");
  change({ tool: null, selection: null });
}

async function advance() {
  leave();
  const next = await trail.following(view.case);
  if (next) return open(next);
  isFinished = true;
  // The record of a sample or of a practice set stays blind.
  if (!view.sample && !view.practice) await show({ case: null });
}

export const begin = step(async () => {
  if (!view.case) return show();
  const full = await data.caseInFull(view.case, view.record).catch(async (error) => {
    await show({ case: null });
    throw error;
  });
  await open(full, view.start === null || full.record !== view.record ? onCase(full) : {});
  await trail.refill();
  trail.loadAhead(full.id);
});

export const next = step(advance);
const showCase = () => current && show(onCase(current));

export const previous = step(async () => {
  const before = trail.neighbour(view.case, -1);
  if (before) await open(before);
});

export const skip = step(async (event) => {
  if (!current || !note) return;
  if (current.kind === "practice") return advance();
  if (isInView(caseSelection()) && !dwell.wasSeen(event)) return;
  await call("POST", `${API}/cases/${current.id}/skip/`);
  done.push({ what: "skip", record: current.record, case: current, isSkip: true, isAnswered: true });
  say("Skipped for later.");
  await advance();
});

export const judge = step(async (label, event) => {
  if (!note) return;
  if (!overlay.selection) return say(shown.about?.cases.length ? "Open a case with J, or mark an interval with I." : "Mark an interval first, with I.");
  if (document.body.dataset.state === "failed") throw new Error("The trace is not up to date, so no verdict was given. Reload the page.");
  const { start, end } = overlay.selection;
  const said = { label, start_s: start, end_s: end };
  const what = `${wording(label)} on ${shown.about.name}, ${span(start, end)}`;
  if (isMark()) {
    send(`${API}/records/${view.record}/annotations/`, { ...said, comment: note.value }, what, null);
    dwell.startAgain();
    return backToCase();
  }
  if (!isInView(overlay.selection)) {
    say("The case was out of view. Press again to judge it.");
    dwell.setInView(false);
    return showCase();
  }
  if (!dwell.wasSeen(event)) return say("This case had only just opened, so that key was not taken for it.");
  if (current.kind === "practice") return answer(label);
  if (end <= current.start_s || start >= current.end_s) throw new Error("A verdict must overlap its case. To label another interval, mark it with I.");
  if (trail.isUnsent(current)) throw new Error("Your last verdict on this case is not saved yet, so it cannot be changed.");
  if (!isDeciding()) {
    send(`${API}/cases/${current.id}/verdict/`, { ...said, comment: note.value, replaces: current.my_verdict }, what, current);
  } else if (label === "UNSURE") {
    return say("A decision needs a rhythm, or noise.");
  } else if (event.type !== "submit" || !note.value.trim()) {
    chosenLabel = label;
    showChanges();
    return note.focus();
  } else {
    send(`${API}/cases/${current.id}/settle/`, { ...said, reason: note.value, seen: current.revision }, what, current);
  }
  dropDraft(current);
  await advance();
});

async function showChanges() {
  const [{ id }, label, { start, end }] = [current, chosenLabel, overlay.selection];
  const address = `${API}/cases/${id}/changes/${query({ label, start_s: start, end_s: end })}`;
  const { summary } = await call("GET", address).catch((error) => ({ summary: error.message }));
  if (current?.id !== id || chosenLabel !== label) return;
  outcome = { title: `Deciding on ${wording(label)}`, text: summary };
  draw();
}

async function answer(label) {
  if (outcome) return say("Press J for the next case.");
  const { given, label: right, correct, reason, progress } = await call("POST", `${API}/cases/${current.id}/answer/`, { label });
  const title = correct ? `Right: it is ${wording(right)}.` : `It is ${wording(right)}, not ${wording(given)}.`;
  outcome = { title, text: `${reason}\n${progress.correct} of ${progress.answered} right so far. Press J for the next case.` };
  trail.setDone(current.id, true);
}

function send(url, body, what, about) {
  const entry = { case: about, what, record: view.record, draft: workInProgress(), saved: outbox.post(url, body, what) };
  done.push(entry);
  trail.setDone(about?.id, true);
  say("Saving…");
  entry.saved.then((saved) => {
    entry.isAnswered = true;
    say(saved ? `Saved: ${what}` : "");
    if (!saved) {
      done.splice(done.indexOf(entry), 1);
      trail.setDone(about?.id, false);
      if (about) keepDraft(about, entry.draft);
    }
    // What fails here is fetched again with the next key.
    afterChange(entry.record).catch(() => {});
  });
}

async function afterChange(record) {
  data.forgetLabels(record);
  // What blind review hid may show now.
  if (shown.about.hidden.includes("detectors")) data.forgetRecord(record);
  // The next case is drawn first.
  await stepEnded;
  if (current?.record === record) {
    const fresh = await data.caseInFull(current.id, record);
    if (current?.id === fresh.id) current = fresh;
  }
  if (record === view.record && !(isFinished && view.case)) await show();
  await trail.refill();
  draw();
  trail.loadAhead(view.case);
}

export const undo = step(async () => {
  await outbox.flush();
  const last = done.at(-1);
  if (!last) return say("Nothing to undo here. The Annotations page can change earlier verdicts.");
  if (!last.isAnswered) throw new Error("The last verdict is not saved yet, so it cannot be undone.");
  if (last.saved) await takeBack(last);
  else if (last.isSkip) await call("DELETE", `${API}/cases/${last.case.id}/skip/`);
  done.pop();
  if (last.saved) trail.setDone(last.case?.id, false);
  data.forgetLabels(last.record);
  await bringBack(last);
  say(`Undone: ${last.what}`);
  await trail.refill();
});

/** Opens what was undone as it was just before, with its comment and its edges. */
async function bringBack({ case: itsCase, record, draft }) {
  const wasOnCase = itsCase && draft && !draft.selection?.isMark;
  if (wasOnCase) {
    const { start, end } = draft.selection;
    const isMoved = start !== itsCase.start_s || end !== itsCase.end_s;
    keepDraft(itsCase, { selection: isMoved ? draft.selection : undefined, comment: draft.comment || undefined });
  }
  if (isMark()) dropMark();
  if (itsCase) await open(itsCase, itsCase.id === view.case && isInView(draft?.selection ?? {}) ? {} : onCase(itsCase));
  else if (record === view.record) await show();
  else {
    leave();
    await show({ record, run: null, channel: 0, case: null, start: draft.selection?.start ?? 0 });
  }
  if (wasOnCase || !draft) return;
  note.value = draft.comment;
  change({ selection: draft.selection });
  if (draft.selection && !isInView(draft.selection)) await show({ start: draft.selection.start - 1 });
}

async function takeBack(entry) {
  const saved = await entry.saved;
  // Undoing a later change has put a newer revision in this one's place, which is then retired.
  const route = entry.latest ? `${entry.latest}/retire` : `${saved.id}/undo`;
  const revision = await call("POST", `${API}/annotations/${route}/`, { reason: "Undone." });
  const earlier = entry.case && done.slice(0, -1).findLast((each) => each.saved && each.case?.id === entry.case.id);
  if (earlier && !revision.retired) earlier.latest = revision.id;
  else if (earlier) done.splice(done.indexOf(earlier), 1);
}

const hasMovedEdges = () => Boolean(current && draftOf(current).selection);

/** One thing at a time, the least precious first. */
export function cancel() {
  if (overlay.tool === "calipers" || overlay.calipers) return change({ tool: null, calipers: null });
  if (chosenLabel) chosenLabel = outcome = null;
  else if (isMark()) {
    dropMark();
    return backToCase();
  } else if (!overlay.tool && hasMovedEdges()) {
    setAside("moved edges");
    keepDraft(current, { selection: undefined });
  }
  change({ tool: null, selection: caseSelection() });
}

function use({ label, start_s, end_s }, event) {
  if (!dwell.wasSeen(event)) return;
  change({ selection: { start: start_s, end: end_s } });
  judge(label, event);
}

function draw() {
  const canDrop = isMark() || hasMovedEdges();
  drawCase({ current, isFinished, isBusy, chosenLabel, outcome, use: isDeciding() && use, canUndo: done.length > 0, canDrop });
}

byId("note")?.addEventListener("submit", (event) => {
  event.preventDefault();
  note.blur();
  if (chosenLabel) judge(chosenLabel, event);
});
note?.addEventListener("input", () => current && !isMark() && keepDraft(current, { comment: note.value }));
document.addEventListener("vfweb:edged", () => {
  if (current && !isMark()) keepDraft(current, { selection: overlay.selection });
  if (chosenLabel) showChanges();
  draw();
});
document.addEventListener("vfweb:painted", watchCase);
// A mark belongs to no case with which it could wait.
addEventListener("beforeunload", (event) => isMark() && event.preventDefault());
document.addEventListener("vfweb:selected", draw);
document.addEventListener("vfweb:drawn", () => {
  draw();
  // After an outage, the trace is back before its case is.
  if (view.case && !current && !isBusy && !isFinished && !isMark()) begin();
});
