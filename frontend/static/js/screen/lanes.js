// Thin rows: what each detector and each person says, and the overview of the whole record.
import { byId, element } from "../dom.js";
import { COLORS, boxes, colorOf, line, runs, setData, setRange, words } from "./shapes.js";
import { inView, setTimes } from "./traces.js";
import { endOf } from "./view.js";

const PALE = "#dfe4e9";
const LETTER_PX = 8;
const HIGHEST_RATE = 200;

function layOut(id, plot, names, rowPx) {
  const strip = byId(id);
  strip.hidden = !names.length;
  strip.style.height = `${names.length * rowPx}px`;
  strip.querySelector(".names").replaceChildren(...names);
  setRange(plot("y"), Math.max(1, names.length), 0);
}

const nameOf = (text, title, isStrong) => element("span", { title, className: isStrong ? "strong" : "" }, text);

/** VF fills a lane, VT half of it, and "not VF" is a thin line: height tells as much as colour. */
export function drawDetectors(plot, view, detectors, lanes) {
  const isAlwaysShown = ({ id, has_lane }) => has_lane || id === view.plot || id === view.beside;
  const deciding = detectors.filter(({ rule }) => rule);
  const shown = view.lanes === "all" ? deciding : deciding.filter(isAlwaysShown);
  const hint = ({ summary, in_panel, error }) => (error ? `Failed: ${error}` : `${summary}${in_panel ? " On the review panel." : ""}`);
  layOut("lanes", plot, shown.map((each) => nameOf(each.id, hint(each), each.in_panel || each.reads_record)), 10);
  const [filled, hatched] = [[], []];
  shown.forEach(({ id }, row) => {
    for (const [mark, from, to] of lanes[id] ? runs(lanes[id].marks, lanes[id]) : []) {
      const band = (height, color) => [from, to, row + 0.5 + height / 2, row + 0.5 - height / 2, color];
      if (mark === "-") hatched.push(band(0.8, null));
      else if (mark === "0") filled.push(band(0.12, COLORS.quiet));
      else if (mark === "t") filled.push(band(0.4, COLORS.vt));
      else if (mark === "a") filled.push(band(0.4, COLORS.ink));
      else if (mark === "n") filled.push(band(0.8, PALE));
      else if (mark !== " ") filled.push(band(0.35 + 0.05 * Number(mark), COLORS.vf));
    }
  });
  setData(plot("boxes"), boxes(filled));
  setData(plot("hatched"), boxes(hatched));
  const toggle = byId("all-lanes");
  toggle.ariaPressed = view.lanes === "all";
  toggle.textContent = view.lanes === "all" ? "Fewer lanes" : `All ${deciding.length} lanes`;
  toggle.style.visibility = deciding.length > 10 ? "" : "hidden";
}

function labelRows(about, found) {
  const { reference, annotations } = about;
  const rows = [];
  if (reference) {
    const intervals = reference.intervals;
    const rest = reference.complete ? "Unmarked time is not VF." : "Unmarked time is unlabelled.";
    rows.push({ name: "Reference", title: `The ${reference.name} reference. ${rest}`, intervals, complete: reference.complete });
  }
  if (about.outline.has_rhythms) rows.push({ name: "Found", title: "Episodes that were found in hindsight, and what cannot be read", intervals: found });
  const opinions = annotations.filter(({ layer, label }) => layer === "review" && label);
  for (const name of [...new Set(opinions.map(({ owner }) => owner))].sort()) {
    rows.push({ name, title: `Verdicts and marks of ${name}`, intervals: opinions.filter(({ owner }) => owner === name) });
  }
  return rows;
}

function labelShapes(intervals, view, frame, [top, bottom], wording) {
  const shapes = { filled: [], hatched: [], written: [] };
  for (const each of intervals) {
    if (each.end_s <= view.start || each.start_s >= endOf(view)) continue;
    const [from, to] = inView(view, each);
    const color = colorOf(each.label);
    if (each.label === "UNREADABLE") {
      shapes.hatched.push([from, to, bottom, top, null]);
      continue;
    }
    // A sliver of white keeps neighbours apart, and nothing is drawn thinner than a pixel.
    const pixel = view.width / frame.width;
    shapes.filled.push([from, Math.max(from + pixel, to - pixel), bottom, top, color ?? PALE]);
    const left = Math.max(from, view.start);
    const text = each.text ?? wording(each.label);
    if ((Math.min(to, endOf(view)) - left) / pixel > LETTER_PX * (text.length + 1)) {
      shapes.written.push([left, (top + bottom) / 2, text, color ? "#fff" : COLORS.ink]);
    }
  }
  return shapes;
}

export function drawLabels(plot, view, frame, about, found, wording) {
  const rows = labelRows(about, found);
  layOut("labels", plot, rows.map(({ name, title }) => nameOf(name, title, true)), 15);
  const all = rows.map(({ intervals }, row) => labelShapes(intervals, view, frame, [row + 0.06, row + 0.94], wording));
  const notVf = rows[0]?.complete ? [[view.start - view.width, endOf(view) + view.width, 0.55, 0.45, COLORS.quiet]] : [];
  setData(plot("boxes"), boxes([...notVf, ...all.flatMap(({ filled }) => filled)]));
  setData(plot("hatched"), boxes(all.flatMap(({ hatched }) => hatched)));
  setData(plot("words"), words(all.flatMap(({ written }) => written)));
}

export function drawOverview(plot, frame, about, wording) {
  const whole = { start: 0, width: about.duration_s };
  setTimes(plot, 0, about.duration_s, about.clock, frame.width);
  const { episodes, shocks_s, rate } = about.outline;
  const standing = episodes.filter(({ is_denied }) => !is_denied).sort((a, b) => Boolean(colorOf(a.label)) - Boolean(colorOf(b.label)));
  const { filled, written } = labelShapes(standing, whole, frame, [1, 0.66], wording);
  const pixel = about.duration_s / frame.width;
  const shocks = shocks_s.map((time) => [time - pixel, time + pixel, 0, 1, COLORS.ink]);
  const trend = line(rate);
  setData(plot("trace"), { x: trend.x, y: trend.y.map((bpm) => 0.54 * Math.min(1, bpm / HIGHEST_RATE)) });
  const { share } = about;
  const votes = share ? [...runs(share.values ?? share.high, share)].filter(([part]) => part) : [];
  const bars = votes.map(([part, from, to]) => [from, to, 0, 0.5 * part, "#c3cad1"]);
  const cases = about.cases.map(({ start_s, end_s }) => [start_s, Math.max(end_s, start_s + 2 * pixel), 0.54, 0.64, COLORS.blue]);
  setData(plot("boxes"), boxes([...filled, ...cases, ...bars, ...shocks]));
  setData(plot("words"), words(written));
}
