// Verdicts, marks and decisions.
import { API, call } from "../api.js";
import { byId } from "../dom.js";
import { span } from "../format.js";
import * as outbox from "../outbox.js";
import { drawCase, say } from "./casebar.js";
import * as data from "./data.js";
import { change, overlay } from "./overlay.js";
import { complain, show, shown, wording } from "./screen.js";
import * as trail from "./trail.js";
import { endOf, onCase, view } from "./view.js";

// No one reads a case this fast, so a second verdict so soon is a bounce of the finger.
const BOUNCE_MS = 300;

const note = byId("note")?.firstElementChild;
const isAdmin = document.body.dataset.role === "admin";
/** What can be undone, newest last: { what, record, case }, and `saved` unless it is a skip. */
const done = [];
/** By case: the comment and the edges that wait for a verdict. */
const drafts = new Map();
let current = null;
let isBusy = false;
let stepEnded = Promise.resolve();
let isFinished = false;
let judgedAt = -Infinity;
/** An admin's choice, while it waits for its reason. */
let chosenLabel = null;

const isMark = () => Boolean(overlay.selection?.isMark);
const myVerdict = () => current.annotations.find(({ id }) => id === current.my_verdict);

function isDeciding() {
  if (!isAdmin || !current || isMark()) return false;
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
  return drafts.get(current.id)?.selection ?? { start: start_s, end: end_s };
}

function keepDraft() {
  if (current && overlay.selection && !isMark()) drafts.set(current.id, { selection: overlay.selection, comment: note?.value });
}

function backToCase() {
  const earlier = current && !(isAdmin && view.queue !== "mine") ? myVerdict()?.comment : "";
  if (note) note.value = drafts.get(current?.id)?.comment ?? earlier ?? "";
  change({ selection: caseSelection() });
}

async function open(wanted, changes = onCase(wanted)) {
  leave();
  const [full, isDrawn] = await Promise.all([data.caseInFull(wanted.id, wanted.record), show(changes)]);
  if (!isDrawn) return;
  current = full;
  isFinished = false;
  trail.visit(full);
  backToCase();
  trail.loadAhead(full.id);
}

function leave() {
  current = chosenLabel = null;
  if (note) note.value = "";
  change({ selection: null, calipers: null });
}

async function advance() {
  leave();
  const next = await trail.following(view.case);
  if (next) return open(next);
  isFinished = true;
  await show({ case: null });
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
export const showCase = () => current && show(onCase(current));

export const previous = step(async () => {
  const before = trail.neighbour(view.case, -1);
  if (before) await open(before);
});

export const skip = step(async () => {
  if (!current || !note) return;
  await call("POST", `${API}/cases/${current.id}/skip/`);
  done.push({ what: "skip", record: current.record, case: current, isAnswered: true });
  say("Skipped for later.");
  await advance();
});

export const judge = step(async (label) => {
  if (!note || performance.now() - judgedAt < BOUNCE_MS) return;
  if (!overlay.selection) return say(shown.about?.cases.length ? "Open a case with J, or mark an interval with I." : "Mark an interval first, with I.");
  if (document.body.dataset.state === "failed") throw new Error("The trace is not up to date, so no verdict was given. Reload the page.");
  const { start, end } = overlay.selection;
  const said = { label, start_s: start, end_s: end };
  const what = `${wording(label)} on ${shown.about.name}, ${span(start, end)}`;
  if (isMark()) {
    send(`${API}/records/${view.record}/annotations/`, { ...said, comment: note.value }, what, null);
    return backToCase();
  }
  if (end <= view.start || start >= endOf(view)) {
    say("The case was out of view. Press again to judge it.");
    return showCase();
  }
  if (end <= current.start_s || start >= current.end_s) throw new Error("A verdict must overlap its case. To label another interval, mark it with I.");
  if (trail.isUnsent(current)) throw new Error("Your last verdict on this case is not saved yet, so it cannot be changed.");
  if (!isDeciding()) {
    send(`${API}/cases/${current.id}/verdict/`, { ...said, comment: note.value, replaces: current.my_verdict }, what, current);
  } else if (label === "UNSURE") {
    return say("A decision needs a rhythm, or noise.");
  } else if (!note.value.trim()) {
    chosenLabel = label;
    return note.focus();
  } else {
    send(`${API}/cases/${current.id}/settle/`, { ...said, reason: note.value, seen: current.revision }, what, current);
  }
  drafts.delete(current.id);
  await advance();
});

function send(url, body, what, about) {
  const entry = { case: about, what, record: view.record, saved: outbox.post(url, body, what) };
  judgedAt = performance.now();
  done.push(entry);
  trail.setDone(about?.id, true);
  say("Saving…");
  entry.saved.then((saved) => {
    entry.isAnswered = true;
    say(saved ? `Saved: ${what}` : "");
    if (!saved) {
      done.splice(done.indexOf(entry), 1);
      trail.setDone(about?.id, false);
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
  if (record === view.record) await show();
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
  else await call("DELETE", `${API}/cases/${last.case.id}/skip/`);
  done.pop();
  trail.setDone(last.case?.id, false);
  data.forgetLabels(last.record);
  await (last.case ? open(last.case) : show());
  say(`Undone: ${last.what}`);
});

async function takeBack(entry) {
  const saved = await entry.saved;
  // Undoing a later change has put a newer revision in this one's place, which is then retired.
  const route = entry.latest ? `${entry.latest}/retire` : `${saved.id}/undo`;
  const revision = await call("POST", `${API}/annotations/${route}/`, { reason: "Undone." });
  const earlier = entry.case && done.slice(0, -1).findLast((each) => each.saved && each.case?.id === entry.case.id);
  if (earlier && !revision.retired) earlier.latest = revision.id;
  else if (earlier) done.splice(done.indexOf(earlier), 1);
}

export function cancel() {
  chosenLabel = null;
  if (!isMark()) drafts.delete(current?.id);
  change({ tool: null, calipers: null, selection: caseSelection() });
}

function use({ label, start_s, end_s }) {
  change({ selection: { start: start_s, end: end_s } });
  judge(label);
}

function draw() {
  drawCase({ current, isFinished, isBusy, chosenLabel, use: isDeciding() && use, canUndo: done.length > 0 });
}

byId("note")?.addEventListener("submit", (event) => {
  event.preventDefault();
  note.blur();
  if (chosenLabel) judge(chosenLabel);
});
note?.addEventListener("input", keepDraft);
document.addEventListener("vfweb:edged", keepDraft);
document.addEventListener("vfweb:selected", draw);
document.addEventListener("vfweb:drawn", () => {
  draw();
  // After an outage, the trace is back before its case is.
  if (view.case && !current && !isBusy && !isMark()) begin();
});
