// Verdicts, marks and decisions.
import { API, call } from "../api.js";
import { byId, element, fill } from "../dom.js";
import { count, span } from "../format.js";
import * as outbox from "../outbox.js";
import * as data from "./data.js";
import { change, overlay } from "./overlay.js";
import { complain, show, shown, wording } from "./screen.js";
import * as trail from "./trail.js";
import { onCase, view } from "./view.js";

const note = byId("note")?.firstElementChild;
const isAdmin = document.body.dataset.role === "admin";
/** What can be undone, newest last: { saved, case, what }. */
const done = [];
let current = null;
let isBusy = false;
let isFinished = false;
/** An admin's choice, while it waits for its reason. */
let chosenLabel = null;

export const say = (text) => (byId("said").textContent = text);
const isMark = () => Boolean(overlay.selection?.isMark);
const isDeciding = () => Boolean(isAdmin && current && !isMark() && (view.queue ? view.queue !== "mine" : ["disputed", "settled"].includes(current.state)));

/** One step at a time, so that a quick second key never judges a case that is not drawn yet. */
const step = (action) => async (...given) => {
  if (isBusy) return;
  isBusy = true;
  document.body.dataset.stepping = "";
  try {
    await action(...given);
  } catch (error) {
    complain(error.message);
  } finally {
    isBusy = false;
    delete document.body.dataset.stepping;
    draw();
  }
};

function caseSelection() {
  const mine = current?.annotations.find(({ id }) => id === current.my_verdict) ?? current;
  return mine && { start: mine.start_s, end: mine.end_s };
}

async function open(wanted, changes = onCase(wanted)) {
  leave();
  const [full, isDrawn] = await Promise.all([data.caseInFull(wanted.id), show(changes)]);
  if (!isDrawn) return;
  current = full;
  isFinished = false;
  trail.visit(full);
  if (note && !isDeciding()) note.value = full.annotations.find(({ id }) => id === full.my_verdict)?.comment ?? "";
  change({ selection: caseSelection() });
  trail.loadAhead(full.id);
}

function leave() {
  current = chosenLabel = null;
  if (note) note.value = "";
  change({ selection: null, calipers: null });
}

async function advance() {
  const from = view.case;
  leave();
  const next = await trail.following(from);
  if (next) return open(next);
  isFinished = true;
  await show({ case: null });
}

export const begin = step(async () => {
  if (!view.case) return show();
  const full = await data.caseInFull(view.case).catch(async (error) => {
    await show({ case: null });
    throw error;
  });
  await open(full, view.start === null || full.record !== view.record ? onCase(full) : {});
  await trail.refill();
  trail.loadAhead(full.id);
});

export const next = step(advance);

export const previous = step(async () => {
  const before = trail.neighbour(view.case, -1);
  if (before) await open(before);
});

export const skip = step(async () => {
  if (!current || !note) return;
  await call("POST", `${API}/cases/${current.id}/skip/`);
  say("Skipped for later.");
  await advance();
});

export const judge = step(async (label) => {
  if (!note) return;
  if (!overlay.selection) return say(shown.about?.cases.length ? "Open a case with J, or mark an interval with I." : "Mark an interval first, with I.");
  if (document.body.dataset.state === "failed") throw new Error("The trace is not up to date, so no verdict was given. Reload the page.");
  const { start, end } = overlay.selection;
  const said = { label, start_s: start, end_s: end };
  const what = `${wording(label)} on ${shown.about.name}, ${span(start, end)}`;
  if (isMark()) {
    send(`${API}/records/${view.record}/annotations/`, { ...said, comment: note.value }, what, null);
    note.value = "";
    return change({ selection: caseSelection() });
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
  await advance();
});

function send(url, body, what, about) {
  const entry = { case: about, what, record: view.record };
  entry.saved = outbox.post(url, body, what);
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
    afterChange(entry);
  });
}

async function afterChange({ record, case: about }) {
  data.forgetLabels({ record, case: about?.id });
  // What blind review hid may show now.
  if (shown.about.hidden.includes("detectors")) data.forgetRecord(record);
  if (record === view.record) await show();
  await trail.refill()?.catch(() => {});
  if (about && current?.id === about.id) current = await data.caseInFull(about.id);
  draw();
  trail.loadAhead(view.case);
}

export const undo = step(async () => {
  await outbox.flush();
  const last = done.at(-1);
  if (!last) return say("Nothing to undo here. The Annotations page can change earlier verdicts.");
  if (!last.isAnswered) throw new Error("The last verdict is not saved yet, so it cannot be undone.");
  await call("POST", `${API}/annotations/${(await last.saved).id}/undo/`);
  done.pop();
  trail.setDone(last.case?.id, false);
  data.forgetLabels({ record: last.record, case: last.case?.id });
  await (last.case ? open(last.case) : show());
  say(`Undone: ${last.what}`);
});

export function cancel() {
  chosenLabel = null;
  change({ tool: null, calipers: null, selection: caseSelection() });
}

function opinion({ owner, layer, label, start_s, end_s, comment, reason }) {
  const use = () => {
    change({ selection: { start: start_s, end: end_s } });
    judge(label);
  };
  return element(
    "p",
    {},
    isDeciding() && label !== "UNSURE" && layer === "review" && element("button", { onclick: use, ariaLabel: `Use the verdict of ${owner}` }, "Use"),
    `${layer === "curated" ? `Decided by ${owner}` : owner}: `,
    element("b", {}, wording(label)),
    element("br"),
    element("span", { className: "muted text" }, [span(start_s, end_s), comment, layer === "curated" && reason].filter(Boolean).join("\n")),
  );
}

function headline() {
  const { number, total, passedOver } = trail.place(current?.id);
  if (isMark()) return ["New mark", "Press 1 to 7 to label it, or Esc to drop it."];
  if (current) return [`Case${number ? ` ${number} of ${total}` : ""}${current.state === "open" ? "" : `, ${current.state}`}`, current.reason];
  if (view.case) return ["Case", "Loading…"];
  if (isFinished && view.queue) {
    const rest = passedOver ? `You passed over ${count(passedOver, "case")}. ` : "";
    return ["End of the queue", rest, element("a", { href: "/review/" }, "Back to Review")];
  }
  if (shown.about?.run.status !== "done") return ["", "Cases are raised when the analysis is done."];
  if (isFinished) return ["No more cases", "That was this record's last. J starts again from the first."];
  return total ? [count(total, "case"), "Press J for the one most worth a look."] : ["No cases", "Nothing in this record was raised for review."];
}

function draw() {
  const [place, ...reason] = headline();
  byId("case-place").textContent = place;
  byId("case-reason").replaceChildren(...reason);
  byId("case").classList.toggle("open", Boolean(overlay.selection));
  const opinions = current?.annotations ?? [];
  fill(byId("opinions"), opinions.length && element("h2", {}, "Verdicts"), ...opinions.map(opinion));
  if (!note) return;
  note.ariaLabel = isDeciding() ? "Reason" : "Comment";
  note.placeholder = chosenLabel ? `Why ${wording(chosenLabel)}? Enter decides` : isDeciding() ? "Reason for your decision (C)" : "Comment (C), then a verdict";
  for (const button of document.querySelectorAll("[data-label]")) {
    button.disabled = !overlay.selection && !isBusy;
    button.ariaPressed = button.dataset.label === chosenLabel;
  }
  byId("skip").disabled = !view.case;
  byId("undo").disabled = !done.length;
}

byId("note")?.addEventListener("submit", (event) => {
  event.preventDefault();
  note.blur();
  if (chosenLabel) judge(chosenLabel);
});
document.addEventListener("vfweb:drawn", draw);
document.addEventListener("vfweb:selected", draw);
