// Draws the view: fetches what it needs, and fills every figure.
import { byId, element, embed, fill, readSetup } from "../dom.js";
import * as data from "./data.js";
import { drawControls, drawHeading } from "./heading.js";
import { drawDetectors, drawLabels, drawOverview } from "./lanes.js";
import { drawSide } from "./side.js";
import { drawFiltered, drawScore, drawSignal, rulePaper, setTimes } from "./traces.js";
import { around, endOf, fitted, numberGiven, view, writeAddress } from "./view.js";

const ON_THE_TIME_AXIS = ["signal", "labels", "lk", "leakage", "complexity", "chosen", "lanes"];
const POLL_MS = 400;

export const setup = readSetup();
export const plots = {};
/** What is on the screen now: the record's overview, the gain in use, and the ECG's height. */
export const shown = { about: null, gain: 1, height: 0 };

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
  const { clientWidth, clientHeight } = byId("signal").querySelector(".plot");
  return { width: clientWidth, height: clientHeight };
}

export const complain = (...message) => fill(byId("problem"), ...message);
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
    return true;
  } catch (error) {
    document.body.dataset.state = "failed";
    const signIn = error.status === 401 && element("a", { href: `/login/?next=${encodeURIComponent(location.pathname + location.search)}` }, "Sign in");
    complain(`The view could not be loaded. ${error.message} `, signIn || element("button", { onclick: () => show() }, "Try again"));
    if (error.status === undefined) throw error;
    return false;
  } finally {
    drawing = null;
  }
}

function moveAxes() {
  const size = frame();
  for (const name of ON_THE_TIME_AXIS) {
    if (!byId(name).hidden) setTimes(plots[name], view.start, endOf(view));
  }
  rulePaper(plots.signal, view, size);
  writeAddress();
  announce("moved");
}

/** Where there is most to see: the first VF of the reference, or else of the panel. */
function opening({ reference, share }) {
  const onset = reference?.intervals.find(({ label }) => label === "VF" || label === "VFL")?.start_s;
  const step = (share?.values ?? share?.high ?? []).findIndex((part) => part > 0.5);
  const time = numberGiven("at") ?? onset ?? (step < 0 ? 0 : share.start_s + step * share.step_s);
  return Number.isFinite(view.width) ? { ...around(time), cursor: Math.ceil(time + 6) } : { start: 0 };
}

async function draw() {
  const asked = { ...view };
  const about = await data.overview(asked);
  await embedded;
  if (["record", "channel", "run"].some((name) => asked[name] !== view[name])) return;
  const isNew = about !== shown.about;
  if (about.leads.length) {
    if (view.start === null) Object.assign(view, opening(about));
    Object.assign(view, fitted(view, about.duration_s));
    const wanted = { ...view };
    const [drawn, second] = await Promise.all([data.window(wanted), about.detectors.length ? data.atCursor(wanted) : null]);
    if (wanted.record !== view.record) return;
    shown.about = about;
    const looks = [about, drawn, wanted.gain, wanted.lanes, wanted.alone, innerWidth, innerHeight];
    if (looks.some((each, at) => each !== lastLooks[at])) drawStrips(wanted, about, drawn);
    else moveAxes();
    lastLooks = looks;
    drawSide(plots.phase, wanted, about, second, (plot) => show({ plot }));
    if (isNew) drawOverview(plots.overview, frame(), about, wording);
    drawControls(view, about, shown.gain);
  }
  shown.about = about;
  if (isNew) drawHeading(view, about);
  complain(about.run.error);
  announce("drawn");
  keepUpWith(about);
}

function drawStrips(wanted, about, { signal, lk, scores, lanes }) {
  document.body.classList.toggle("alone", Boolean(wanted.alone));
  byId("alone").textContent = wanted.alone ? "All strips" : "ECG only";
  // Rows first, since they decide how high the ECG is.
  drawLabels(plots.labels, wanted, frame(), about, wording);
  drawDetectors(plots.lanes, wanted, about.detectors, lanes);
  const plotted = { leakage: "moraes-leak", complexity: "moraes-cm", chosen: wanted.plot };
  const detectors = Object.entries(plotted).map(([name, id]) => [name, about.detectors.find((each) => each.id === id)]);
  for (const [name, detector] of detectors) byId(name).hidden = !detector;
  byId("legend").hidden = !about.detectors.length;
  const size = frame();
  shown.height = size.height;
  moveAxes();
  for (const [name, detector] of detectors) {
    if (detector) drawScore(plots[name], scores[detector.id], detector.rule);
  }
  const [, chosen] = detectors.at(-1);
  if (chosen) {
    const name = element("abbr", { title: chosen.summary }, chosen.id);
    byId("chosen").querySelector(".gutter").replaceChildren(name, element("small", {}, chosen.score_name));
  }
  shown.gain = drawSignal(plots.signal, wanted, size, signal, about.reference);
  drawFiltered(plots.lk, lk);
}

function keepUpWith({ id, run, duration_s }) {
  clearTimeout(poll);
  if (run.status !== "queued" && run.status !== "running") return;
  const again = () => {
    data.forgetRecord(id);
    show();
  };
  poll = setTimeout(again, duration_s > 7200 ? 4 * POLL_MS : POLL_MS);
}
