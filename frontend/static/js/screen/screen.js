// Draws the view: fetches what it needs, and fills every figure.
import { signInAddress } from "../api.js";
import { byId, element, embed, fill, readSetup } from "../dom.js";
import * as data from "./data.js";
import { drawFindings, placeNotes } from "./findings.js";
import { drawControls, drawHeading } from "./heading.js";
import { drawDetectors, drawLabels, drawOverview } from "./lanes.js";
import { leastHeight } from "./layout.js";
import { drawSignals, rulePaper } from "./paper.js";
import { drawRows } from "./rows.js";
import { drawSide } from "./side.js";
import { drawSignalList, visibleSignals } from "./signals.js";
import { drawSpectrogram, placeSpectrogram } from "./spectrogram.js";
import { drawFiltered, drawScore, setTimes } from "./traces.js";
import { around, endOf, fitted, numberGiven, paperWidth, view, writeAddress } from "./view.js";

const ON_THE_TIME_AXIS = ["signal", "labels", "lk", ...Object.keys(data.SCORE_STRIPS), "chosen", "lanes"];
const POLL_MS = 400;

export const setup = readSetup();
export const plots = {};
/** What is on the screen now: the record's overview, where each signal lies, and the paper's height. */
export const shown = { about: null, rows: [], height: 0 };

const labelNames = Object.fromEntries(setup.labels);
export const wording = (label) => labelNames[label] ?? setup.glossary[label] ?? label;

const embedded = Promise.all(
  Object.entries(setup.items).map(async ([name, item]) => {
    const box = document.querySelector(`[data-plot="${name}"]`);
    plots[name] = Object.assign(await embed(item, box), { strip: box.parentElement });
  }),
);

/** The ECG's drawing area, in pixels. */
export function frame() {
  return { width: paperWidth(), height: byId("signal").querySelector(".plot").clientHeight };
}

const showProblem = (...message) => fill(byId("problem"), ...message);
const announce = (name) => document.dispatchEvent(new CustomEvent(`vfweb:${name}`));
const painted = () => new Promise((resolve) => (document.hidden ? resolve() : requestAnimationFrame(() => setTimeout(resolve))));

let drawing = null;
let isStale = false;
let poll;
/** All that the strips depend on, so that a move of the cursor alone does not redraw them. */
let lastLooks = [];

/** Changes the view. True once it is drawn. */
export function show(changes = {}) {
  Object.assign(view, changes);
  document.body.dataset.state = "loading";
  if (shown.about?.id === view.record && view.start !== null) Object.assign(view, fitted(view, shown.about.duration_s));
  isStale = true;
  return (drawing ??= drawLatest());
}

/** For the mouse: the axes follow at once, and the data when it comes. */
export function slide(changes) {
  show(changes);
  if (shown.about.id === view.record) moveAxes();
}

async function drawLatest() {
  try {
    while (isStale) {
      isStale = false;
      await draw();
    }
    await painted();
    if (isStale) return await drawLatest();
    document.body.dataset.state = shown.about.leads.length && shown.about.run.status === "done" ? "drawn" : "waiting";
    announce("painted");
    return true;
  } catch (error) {
    document.body.dataset.state = "failed";
    const signIn = error.status === 401 && element("a", { href: signInAddress() }, "Sign in");
    showProblem(`The view could not be loaded. ${error.message} `, signIn || element("button", { onclick: () => show() }, "Try again"));
    announce("failed");
    if (error.status === undefined) throw error;
    return false;
  } finally {
    drawing = null;
  }
}

function moveAxes() {
  if (!view.rows) {
    rulePaper(view, paperWidth());
    for (const name of ON_THE_TIME_AXIS) {
      if (!byId(name).hidden) setTimes(plots[name], view.start, endOf(view), shown.about.clock, paperWidth());
    }
    placeNotes(view, paperWidth());
    placeSpectrogram(view);
  }
  writeAddress();
  announce("moved");
}

/** Where there is most to see: the longest episode, if possible of VF, or else the panel's first VF. */
function opening({ outline, share }) {
  const rank = ({ label, is_denied, start_s, end_s }) => (is_denied ? 0 : label === "VF" || label === "VFL" ? 2 : 1) + 1 - 1 / (1 + end_s - start_s);
  const onset = outline.episodes.toSorted((a, b) => rank(b) - rank(a))[0]?.start_s;
  const step = (share?.values ?? share?.high ?? []).findIndex((part) => part > 0.5);
  const time = numberGiven("at") ?? onset ?? (step < 0 ? 0 : share.start_s + step * share.step_s);
  return Number.isFinite(view.width) ? fromOnset(time) : { start: 0 };
}

export const fromOnset = (time, width = view.width) => ({ ...around(time + 3, width), cursor: Math.ceil(time + 6) });

async function draw() {
  const asked = { ...view };
  const about = await data.overview(asked);
  await embedded;
  if (["record", "channel", "run", "case"].some((name) => asked[name] !== view[name])) return;
  const isNew = about !== shown.about;
  document.body.classList.toggle("unaided", about.hidden.includes("detectors"));
  if (about.leads.length) {
    if (view.start === null) Object.assign(view, opening(about));
    Object.assign(view, fitted(view, about.duration_s));
    const wanted = { ...view };
    const [drawn, second, spectrum] = await Promise.all([data.window(wanted, about), about.detectors.length ? data.atCursor(wanted) : null, wanted.spectrum && !wanted.rows ? data.spectrogram(wanted) : null]);
    // The reader may have chosen other signals meanwhile.
    const lacksSome = !wanted.rows && visibleSignals(about, wanted.channel).some(({ index }) => !drawn.signals[index]);
    if (wanted.record !== view.record || lacksSome) return;
    shown.about = about;
    const looks = [about, drawn, spectrum, wanted.gain, wanted.lanes, wanted.alone, paperWidth(), byId("strips").clientHeight];
    document.body.classList.toggle("in-rows", Boolean(wanted.rows));
    if (looks.every((each, at) => each === lastLooks[at])) moveAxes();
    else if (wanted.rows) drawInRows(wanted, about, drawn);
    else drawStrips(wanted, about, drawn, spectrum);
    lastLooks = looks;
    drawSide(plots.phase, wanted, about, second, (plot) => show({ plot }));
    if (isNew) drawOverview(plots.overview, frame(), about, wording);
    drawControls(view);
    drawSignalList(about, visibleSignals(about, view.channel), view.channel, () => show());
  }
  shown.about = about;
  if (isNew) drawHeading(view, about);
  showProblem(about.run.error);
  announce("drawn");
  keepUpWith(about);
}

function drawInRows(wanted, about, page) {
  moveAxes();
  drawRows(plots.rows, wanted, about, page, wording);
}

function drawStrips(wanted, about, drawn, spectrum) {
  const { lk, scores, lanes } = drawn;
  const stacked = visibleSignals(about, wanted.channel);
  byId("signal").style.setProperty("--least", `${leastHeight(stacked)}px`);
  // One lead needs less of the height, which the strips below it can use.
  byId("signal").style.setProperty("--share", stacked.length > 1 ? 16 : 6);
  for (const id of ["lk", "spectrogram"]) byId(id).querySelector("small").textContent = `of ${about.leads[wanted.channel].name}`;
  document.body.classList.toggle("alone", Boolean(wanted.alone));
  byId("alone").textContent = wanted.alone ? "All strips" : "ECG only";
  // Rows first, since they decide how high the ECG is.
  drawSpectrogram(spectrum);
  drawLabels(plots.labels, wanted, frame(), about, drawn.found, wording);
  drawDetectors(plots.lanes, wanted, about.detectors, lanes);
  const plotted = { ...data.SCORE_STRIPS, chosen: wanted.plot };
  const detectors = Object.entries(plotted).map(([name, id]) => [name, about.detectors.find((each) => each.id === id)]);
  for (const [name, detector] of detectors) byId(name).hidden = !detector;
  const size = frame();
  const scoreHeight = Math.max(...detectors.map(([name]) => byId(name).clientHeight));
  shown.height = size.height;
  byId("notes").style.height = `${size.height}px`;
  drawFindings(plots.signal, wanted, size.width, about, drawn);
  moveAxes();
  for (const [name, detector] of detectors) {
    if (detector) drawScore(plots[name], scores[detector.id], detector.rule, scoreHeight);
  }
  const [, chosen] = detectors.at(-1);
  if (chosen) {
    const name = element("abbr", { title: chosen.summary }, chosen.id);
    byId("chosen").querySelector(".gutter").replaceChildren(name, element("small", {}, chosen.score_name));
  }
  shown.rows = drawSignals(plots.signal, wanted, size, about, stacked, drawn);
  drawFiltered(plots.lk, lk);
}

addEventListener("online", () => document.body.dataset.state === "failed" && show());

function keepUpWith({ id, run, duration_s }) {
  clearTimeout(poll);
  if (run.status !== "queued" && run.status !== "running") return;
  const again = () => {
    data.forgetRecord(id);
    show();
  };
  poll = setTimeout(again, duration_s > 7200 ? 4 * POLL_MS : POLL_MS);
}
