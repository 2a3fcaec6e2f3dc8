// The record screen's keys and controls.
import { byId, element, isShortcut } from "../dom.js";
import { clamp, clock, parseClock, span } from "../format.js";
import { afterKey, calipersAtCursor } from "./calipers.js";
import { say } from "./casebar.js";
import { loadAhead } from "./data.js";
import { download, excerptAddress, figureAddress } from "./downloads.js";
import { overlay } from "./overlay.js";
import { zoom } from "./pointer.js";
import { GAINS, SPEEDS, STANDARD, remember } from "./preferences.js";
import { complain, dispatch } from "./review.js";
import { ROW_LENGTHS_S, USUAL_ROW_S, rowsFor } from "./rows.js";
import { fromOnset, setup, show, shown } from "./screen.js";
import { chooseSignals } from "./signals.js";
import { around, endOf, numberGiven, onPaper, paperWidth, secondsAt, view } from "./view.js";

const NUDGE_S = { fine: 0.04, coarse: 0.2 };
const canReview = Boolean(byId("mark"));
const sends = (type) => (event) => dispatch({ type }, event);
const setEdge = (edge, to) => dispatch({ type: "moveEdge", edge, to });
const panned = (seconds) => ({ start: view.start + seconds, cursor: view.cursor + Math.round(seconds) });
const stepped = (list, value, by) => list[clamp(list.indexOf(value) + by, 0, list.length - 1)];
const toggleLanes = () => show({ lanes: view.lanes ? null : "all" });
const toggleAlone = () => show({ alone: view.alone ? null : "1" });

let lastStep = null;

function chooseLead(channel) {
  const { index, name } = shown.about.leads[channel];
  if (!shown.rows.some(({ signal }) => signal.index === index)) chooseSignals([name], null);
  show({ channel });
}

function chooseGain(gain) {
  remember({ gain });
  show({ gain });
}

function chooseSpeed(speed) {
  remember({ speed });
  const before = view.rows ? 0.5 : (view.cursor - view.start) / view.width;
  show({ speed, rows: null, start: Math.round(5 * (view.cursor - before * secondsAt(speed))) / 5 });
}

/** Through the paper's speeds, and freely beyond them. */
function stepZoom(by) {
  if (view.rows) return show({ rows: stepped(ROW_LENGTHS_S, view.rows, -by) });
  const width = view.width / 2 ** by;
  const speed = SPEEDS.find((each) => Math.abs(Math.log2(secondsAt(each) / width)) < 0.5);
  return speed ? chooseSpeed(speed) : zoom(2 ** -by);
}

function toStandard() {
  chooseGain(STANDARD.gain);
  chooseSpeed(STANDARD.speed);
}

/** Rows hold the whole of a case that is in view. */
function toggleRows() {
  if (view.rows) return show(onPaper(view.cursor));
  const { start, end } = overlay.selection ?? {};
  if (start < endOf(view) && end > view.start) {
    const rows = rowsFor(end - start);
    return show({ rows, start: start - Math.max(0, (9 * rows - (end - start)) / 2 - rows) });
  }
  show({ rows: USUAL_ROW_S, start: view.start - 4 * USUAL_ROW_S });
}

async function pageBy(direction, event) {
  // Whole seconds, so that the paper's squares stay where they are.
  const page = view.speed && !view.rows ? Math.floor(view.width) : view.width;
  const seconds = direction * (event?.shiftKey ? page / 10 : page);
  if (await show(panned(seconds))) loadAhead({ ...view, ...panned(seconds) });
}

function keepInView(time) {
  if (view.rows || time < view.start || time > endOf(view)) show(onPaper(time));
}

function nudgeEdge(edge, direction, event) {
  if (!overlay.selection) return say("Open a case or mark an interval first.");
  setEdge(edge, overlay.selection[edge] + direction * NUDGE_S[event.shiftKey ? "coarse" : "fine"]);
  keepInView(overlay.selection[edge]);
}

const goToEdge = (edge) => overlay.selection && show(onPaper(overlay.selection[edge]));

function toggleCalipers(event) {
  if (view.rows) return;
  const row = shown.rows.find(({ signal }) => signal.index === shown.about.leads[view.channel].index) ?? shown.rows[0];
  // With the keyboard there is no drag, so the calipers start at the cursor. A key's click has no count.
  dispatch({ type: "toggleCalipers", calipers: event.detail ? null : calipersAtCursor(view, row) });
}

function moveCalipers(event) {
  const calipers = overlay.calipers && !view.rows && afterKey(overlay.calipers, event, shown.rows);
  if (!calipers) return false;
  dispatch({ type: "measure", calipers });
  if (event.key.toLowerCase() !== "x") keepInView(calipers.second.time);
  return true;
}

async function save(kind) {
  byId("downloads").open = false;
  const signals = shown.rows.map(({ signal }) => signal);
  const stretch = kind === "selection" ? overlay.selection : { start: view.start, end: endOf(view) };
  say("Preparing the download…");
  try {
    await download(["view", "selection"].includes(kind) ? excerptAddress(view, stretch) : figureAddress(view, signals, paperWidth(), kind));
  } catch (error) {
    complain(error.message);
  }
  say("");
}

function stepCursor(by) {
  const cursor = view.cursor + by;
  show({ cursor, start: cursor < view.start || cursor > endOf(view) ? view.start + by : view.start });
}

function edgeAtCursor(edge) {
  if (overlay.selection) return setEdge(edge, view.cursor);
  const start = Math.min(edge === "start" ? view.cursor : view.cursor - 1, shown.about.duration_s - 1);
  dispatch({ type: "drawMark", span: { start, end: start + 1 } });
}

function startMark(event) {
  // With the keyboard there is no drag, so the mark starts as a second for [ and ] to widen.
  dispatch({ type: "startMark", span: event instanceof KeyboardEvent ? { start: view.cursor - 1, end: view.cursor } : undefined });
}

function stepEpisode(event) {
  const { episodes } = shown.about.outline;
  const isThere = lastStep && lastStep.record === view.record && lastStep.start === view.start;
  const nearest = event.shiftKey ? episodes.findLast(({ start_s }) => start_s < view.start) : episodes.find(({ start_s }) => start_s > view.cursor - 1);
  // Two episodes may begin together, so a step from one goes by their order.
  const next = isThere ? episodes[lastStep.index + (event.shiftKey ? -1 : 1)] : nearest;
  if (!next) return say(`There is no ${event.shiftKey ? "earlier" : "later"} episode.`);
  const { speed } = onPaper(0);
  show({ ...fromOnset(next.start_s, secondsAt(speed)), speed, rows: null });
  lastStep = { record: view.record, start: view.start, index: episodes.indexOf(next) };
  say(`Episode ${episodes.indexOf(next) + 1} of ${episodes.length}: ${next.text}, ${span(next.start_s, next.end_s, 0)}, ${next.whose}.`);
}

function askEvent() {
  const { text, time } = byId("new-event").firstElementChild.elements;
  [text.value, time.value] = ["", clock(view.cursor)];
  time.setCustomValidity("");
  byId("new-event").showModal();
}

function addEvent(event) {
  event.preventDefault();
  const { text, time } = event.target.elements;
  try {
    const seconds = parseClock(time.value);
    if (seconds > shown.about.duration_s) throw new Error(`The record ends before ${time.value}.`);
    if (text.value.trim()) dispatch({ type: "addEvent", time: seconds, text: text.value.trim() });
    byId("new-event").close();
    keepInView(seconds);
  } catch (error) {
    time.setCustomValidity(error.message);
    time.reportValidity();
  }
}

const verdictKeys = Object.fromEntries([...setup.keys].map((key) => [key, (event) => dispatch({ type: "pick", key }, event)]));
// Each entry: how the help shows it, what it does, and its actions by key.
const LOOKING = [
  ["← →", "Page; with Shift, a tenth of a page. Or drag", { arrowleft: (e) => pageBy(-1, e), arrowright: (e) => pageBy(1, e), pageup: () => pageBy(-1), pagedown: () => pageBy(1) }],
  ["+ −", "Paper speed, or the length of a row. The wheel or a pinch zooms freely", { "+": () => stepZoom(1), "=": () => stepZoom(1), "-": () => stepZoom(-1) }],
  ["0", "The whole record, or back to the paper", { 0: () => show(view.speed || view.width < shown.about.duration_s - 0.01 ? { width: Infinity, speed: null, rows: null } : onPaper(view.cursor)) }],
  ["Z", "25 mm/s and 10 mm/mV", { z: toStandard }],
  ["R", "Minutes in rows, with the whole case; or back to the strip", { r: toggleRows }],
  ["B F", "Go to where the case begins and finishes", { b: () => goToEdge("start"), f: () => goToEdge("end") }],
  ["E", "The ECG only, or all strips", { e: toggleAlone }],
  ["Home End", "Start and end of the record", { home: () => show({ start: 0 }), end: () => show({ start: shown.about.duration_s }) }],
  [", .", "Move the cursor by 1 s. Or click", { ",": () => stepCursor(-1), ".": () => stepCursor(1) }],
  ["↑ ↓", "Gain", { arrowup: () => chooseGain(stepped(GAINS, view.gain, 1)), arrowdown: () => chooseGain(stepped(GAINS, view.gain, -1)) }],
  ["G", "Go to a time", { g: () => byId("go").elements[0].select() }],
  ["L", "Pick the next lead for the LK trace, the scores and the rows", { l: () => chooseLead((view.channel + 1) % shown.about.leads.length) }],
  ["M", "Calipers. Drag, or use the arrows for one leg and , . for both; Shift takes larger steps", { m: toggleCalipers }],
  ["X", "March the calipers' interval along the strip", {}],
  ["A", "All lanes, or fewer", { a: toggleLanes }],
  ["V", "The next episode; with Shift, the one before", { v: stepEpisode }],
  ["J K", "Next and previous case", { j: sends("next"), k: sends("previous") }],
  ["Esc", "Close the calipers; or else drop a mark or moved edges, which U brings back", { escape: sends("cancel") }],
  ["?", "This help", { "?": () => byId("help").showModal() }],
];
const JUDGING = [
  ["1 … 9", "Answer the question, as its buttons say. After the last one, the next case opens", verdictKeys],
  ["[ ]", "Onset and offset at the cursor. Or drag the edges", { "[": () => edgeAtCursor("start"), "]": () => edgeAtCursor("end") }],
  ["Q W", "Nudge the onset by 40 ms; with Shift, by 200 ms", { q: (e) => nudgeEdge("start", -1, e), w: (e) => nudgeEdge("start", 1, e) }],
  ["O P", "Nudge the offset", { o: (e) => nudgeEdge("end", -1, e), p: (e) => nudgeEdge("end", 1, e) }],
  ["I", "Mark another interval. Or drag with Shift", { i: startMark }],
  ["T", "Add an event, such as a shock or a drug, at the cursor", { t: askEvent }],
  ["C", "Comment; Enter returns to the keys", { c: () => byId("note").elements[0].focus() }],
  ["S", "Skip the case for later", { s: sends("skip") }],
  ["U", "Undo", { u: sends("undo") }],
  ["N", "The top of your queue", {}],
];
const entries = [...(canReview ? JUDGING : []), ...LOOKING];
const actions = Object.assign({}, ...entries.map(([, , byKey]) => byKey));

byId("help").querySelector("dl").append(
  ...entries.flatMap(([keys, text]) => [
    element("dt", {}, ...keys.split(" ").flatMap((key) => [key === "…" ? "to" : element("kbd", {}, key), " "])),
    element("dd", {}, text),
  ]),
);

function closeMenus(but) {
  const open = [...document.querySelectorAll(".menu[open]")].filter((menu) => !menu.contains(but ?? null));
  for (const menu of open) menu.open = false;
  return open.length > 0;
}

document.addEventListener("pointerdown", ({ target }) => closeMenus(target));
// A button that kept the focus after a click would take the next Space or Enter, for another patient.
document.addEventListener("mouseup", () => document.activeElement.closest("button")?.blur());
document.addEventListener("keydown", (event) => {
  if (event.repeat && event.target.closest?.("#verdicts button") && event.key === "Enter") return event.preventDefault();
  if (event.key === "Escape") {
    document.activeElement.closest("input, select")?.blur();
    if (closeMenus()) return;
  }
  if (isShortcut(event) && !event.altKey && moveCalipers(event)) return event.preventDefault();
  const key = event.key.toLowerCase();
  const isBrowsers = event.altKey && key.startsWith("arrow");
  const isScrolling = event.target.closest?.(".scroll") && ["arrowup", "arrowdown"].includes(key);
  if (!Object.hasOwn(actions, key) || !isShortcut(event) || isBrowsers || isScrolling || !shown.about?.leads.length) return;
  event.preventDefault();
  // A key that is held down must not judge a run of cases.
  if (!event.repeat || !`${setup.keys}su`.includes(key)) actions[key](event);
});

const clicks = {
  earlier: () => pageBy(-1),
  later: () => pageBy(1),
  calipers: toggleCalipers,
  march: () => moveCalipers({ key: "x" }),
  "show-rows": toggleRows,
  onset: actions.b,
  offset: actions.f,
  drop: sends("cancel"),
  "signal-names": ({ target }) => target.closest("button") && chooseLead(Number(target.closest("button").value)),
  "row-times": ({ target }) => target.closest("button") && show({ ...onPaper(0), start: Number(target.closest("button").value) }),
  "all-scores": ({ target }) => {
    target.ariaExpanded = target.ariaExpanded !== "true";
    show();
  },
  mark: startMark,
  "add-event": askEvent,
  "no-event": () => byId("new-event").close(),
  "next-episode": stepEpisode,
  "show-spectrum": () => show({ spectrum: view.spectrum ? null : "1" }),
  "all-lanes": toggleLanes,
  alone: toggleAlone,
  "next-case": sends("next"),
  "previous-case": sends("previous"),
  skip: sends("skip"),
  undo: sends("undo"),
  "show-help": actions["?"],
};
for (const [id, action] of Object.entries(clicks)) {
  byId(id)?.addEventListener("click", (event) => shown.about?.leads.length && action(event));
}
for (const button of document.querySelectorAll("[data-save]")) button.addEventListener("click", () => save(button.dataset.save));
byId("downloads").addEventListener("toggle", () => {
  for (const button of document.querySelectorAll("[data-save]")) {
    const { save: kind } = button.dataset;
    button.disabled = kind === "selection" ? !overlay.selection : kind !== "view" && Boolean(view.rows);
  }
});
for (const name of ["wander", "hum"]) {
  byId(name).addEventListener("change", ({ target }) => {
    remember({ [name]: target.checked });
    show();
  });
}

const choices = {
  lead: chooseLead,
  speed: chooseSpeed,
  gain: chooseGain,
};
for (const [id, action] of Object.entries(choices)) {
  byId(id).addEventListener("change", ({ target }) => {
    target.blur();
    action(Number(target.value));
  });
}

byId("new-event")?.addEventListener("submit", addEvent);
byId("new-event")?.addEventListener("input", ({ target }) => target.setCustomValidity(""));
byId("refused-ok").addEventListener("click", () => complain(null));
byId("note")?.addEventListener("input", ({ target }) => dispatch({ type: "comment", text: target.value }));
byId("note")?.addEventListener("submit", (event) => {
  event.preventDefault();
  event.target.elements[0].blur();
  dispatch({ type: "confirm" }, event);
});

byId("go").addEventListener("submit", (event) => {
  event.preventDefault();
  const [field] = event.target.elements;
  try {
    const time = parseClock(field.value);
    if (time > shown.about.duration_s) throw new Error(`The record ends before ${field.value}.`);
    show(view.rows ? { start: time } : around(time));
    field.blur();
    complain(null);
  } catch (error) {
    complain(error.message);
  }
});

new ResizeObserver(() => shown.about && show()).observe(byId("strips"));
if (numberGiven("again")) say("This record was already in the collection.");
dispatch({ type: "start", caseId: view.case });
