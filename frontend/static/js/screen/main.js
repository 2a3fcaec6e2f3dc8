// The record screen's keys and controls.
import { byId, element, isShortcut } from "../dom.js";
import { clamp, parseClock } from "../format.js";
import { say } from "./casebar.js";
import { loadAhead } from "./data.js";
import { change, overlay, toggleTool } from "./overlay.js";
import { setEdge, zoom } from "./pointer.js";
import * as review from "./review.js";
import { complain, setup, show, shown } from "./screen.js";
import { GAINS, around, endOf, numberGiven, view } from "./view.js";

const canReview = Boolean(byId("mark"));
const panned = (seconds) => ({ start: view.start + seconds, cursor: view.cursor + Math.round(seconds) });
const stepGain = (by) => show({ gain: GAINS[clamp(GAINS.indexOf(view.gain ?? shown.gain) + by, 0, GAINS.length - 1)] });
const toggleLanes = () => show({ lanes: view.lanes ? null : "all" });
const toggleAlone = () => show({ alone: view.alone ? null : "1" });
const chooseLead = (channel) => show({ channel });

async function turn(direction, event) {
  const seconds = direction * (event?.shiftKey ? view.width / 10 : view.width);
  if (await show(panned(seconds))) loadAhead({ ...view, ...panned(seconds), case: null });
}

function stepCursor(by) {
  const cursor = view.cursor + by;
  show({ cursor, start: cursor < view.start || cursor > endOf(view) ? view.start + by : view.start });
}

function edgeAtCursor(edge) {
  if (overlay.selection) return setEdge(edge, view.cursor);
  const start = Math.min(edge === "start" ? view.cursor : view.cursor - 1, shown.about.duration_s - 1);
  change({ selection: { start, end: start + 1, isMark: true } });
}

function startMark(event) {
  toggleTool("mark");
  // With the keyboard there is no drag, so the mark starts as a second for [ and ] to widen.
  if (event instanceof KeyboardEvent && overlay.tool) change({ selection: { start: view.cursor - 1, end: view.cursor, isMark: true } });
}

const verdictKeys = Object.fromEntries(setup.labels.map(([label], at) => [at + 1, () => review.judge(label)]));
// Each entry: how the help shows it, what it does, and its actions by key.
const LOOKING = [
  ["← →", "Page; with Shift, a tenth of a page. Or drag", { arrowleft: (e) => turn(-1, e), arrowright: (e) => turn(1, e), pageup: () => turn(-1), pagedown: () => turn(1) }],
  ["+ −", "Zoom, as the wheel does", { "+": () => zoom(0.5), "=": () => zoom(0.5), "-": () => zoom(2) }],
  ["0", "The whole record, or back to 10 s", { 0: () => show(view.width < shown.about.duration_s - 0.01 ? { width: Infinity } : around(view.cursor, 10)) }],
  ["Z", "10 s at the cursor, as on paper; or the whole case", { z: () => (view.width === 10 && view.case ? review.showCase() : show({ ...around(view.cursor - 3, 10), cursor: view.cursor })) }],
  ["E", "The ECG only, or all strips", { e: toggleAlone }],
  ["Home End", "Start and end of the record", { home: () => show({ start: 0 }), end: () => show({ start: shown.about.duration_s }) }],
  [", .", "Move the cursor by 1 s. Or click", { ",": () => stepCursor(-1), ".": () => stepCursor(1) }],
  ["↑ ↓", "Gain", { arrowup: () => stepGain(1), arrowdown: () => stepGain(-1) }],
  ["G", "Go to a time", { g: () => byId("go").elements[0].select() }],
  ["L", "Next lead", { l: () => chooseLead((view.channel + 1) % shown.about.leads.length) }],
  ["M", "Calipers: drag on the ECG to measure", { m: () => toggleTool("calipers") }],
  ["A", "All lanes, or fewer", { a: toggleLanes }],
  ["J K", "Next and previous case", { j: review.next, k: review.previous }],
  ["Esc", "Drop the calipers, a mark, or moved edges", { escape: review.cancel }],
  ["?", "This help", { "?": () => byId("help").showModal() }],
];
const JUDGING = [
  ["1 … 7", "Give a verdict, and move on", verdictKeys],
  ["[ ]", "Onset and offset at the cursor. Or drag the edges", { "[": () => edgeAtCursor("start"), "]": () => edgeAtCursor("end") }],
  ["I", "Mark another interval. Or drag with Shift", { i: startMark }],
  ["C", "Comment; Enter returns to the keys", { c: () => byId("note").elements[0].focus() }],
  ["S", "Skip the case for later", { s: review.skip }],
  ["U", "Undo", { u: review.undo }],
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

document.addEventListener("keydown", (event) => {
  if (event.key === "Escape") document.activeElement.closest("input, select")?.blur();
  const key = event.key.toLowerCase();
  const isBrowsers = event.altKey && key.startsWith("arrow");
  const isScrolling = event.target.closest?.(".scroll") && ["arrowup", "arrowdown"].includes(key);
  if (!Object.hasOwn(actions, key) || !isShortcut(event) || isBrowsers || isScrolling || !shown.about?.leads.length) return;
  event.preventDefault();
  // A key that is held down must not judge a run of cases.
  if (!event.repeat || !/^[1-7su]$/.test(key)) actions[key](event);
});

const clicks = {
  earlier: () => turn(-1),
  later: () => turn(1),
  calipers: actions.m,
  mark: startMark,
  "all-lanes": toggleLanes,
  alone: toggleAlone,
  "next-case": review.next,
  "previous-case": review.previous,
  skip: review.skip,
  undo: review.undo,
  "show-help": actions["?"],
};
for (const [id, action] of Object.entries(clicks)) {
  byId(id)?.addEventListener("click", (event) => shown.about?.leads.length && action(event));
}
for (const button of document.querySelectorAll("[data-label]")) button.addEventListener("click", () => review.judge(button.dataset.label));

const choices = {
  lead: chooseLead,
  width: (width) => zoom(width / view.width),
  gain: (gain) => show({ gain: gain || null }),
};
for (const [id, action] of Object.entries(choices)) {
  byId(id).addEventListener("change", ({ target }) => {
    target.blur();
    action(Number(target.value));
  });
}

byId("go").addEventListener("submit", (event) => {
  event.preventDefault();
  const [field] = event.target.elements;
  try {
    const time = parseClock(field.value);
    if (time > shown.about.duration_s) throw new Error(`The record ends before ${field.value}.`);
    show(around(time));
    field.blur();
  } catch (error) {
    complain(error.message);
  }
});

addEventListener("resize", () => shown.about && show());
if (numberGiven("again")) say("This record was already in the collection.");
review.begin();
