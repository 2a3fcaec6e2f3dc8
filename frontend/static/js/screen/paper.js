// @ts-check
// The signals, stacked on ECG paper.
import { element } from "../dom.js";
import { clamp, short } from "../format.js";
import { along, required } from "./elements.js";
import { PX_PER_MM, PX_PER_MV, heightOf, isLead, layOutRows } from "./layout.js";
import { boxes, colorOf, line, quantiles, runs, setData, setRange } from "./shapes.js";
import { inView } from "./traces.js";

/** @import { DrawnRow, Interval, Overview, Plot, Row, Signal, Trace, View } from "./types.js" */
/** @typedef {{ start_s: number, end_s: number, label: string }[]} Faults */

const SQUARE_MM = 5;
const WIDE_S = 30;
const FREE_STEPS_S = [0.04, 0.2, 1, 5, 30, 60, 300, 1800, 3600, 21600, 86400];

/**
 * The paper is a background of the page, which costs nothing to draw again.
 * @param {View} view
 * @param {number} widthPx
 */
export function rulePaper({ start, width, speed }, widthPx) {
  const pxPerS = widthPx / width;
  const square_s = speed ? SQUARE_MM / speed : (FREE_STEPS_S.find((each) => each * pxPerS >= 12) ?? width);
  const paper = required("#signal");
  paper.style.setProperty("--square", `${speed ? SQUARE_MM * PX_PER_MM : square_s * pxPerS}px`);
  paper.style.setProperty("--shift", `${Math.round(-(start % square_s) * pxPerS)}px`);
  paper.classList.toggle("to-scale", Boolean(speed));
  return square_s;
}

/**
 * @param {Plot} plot
 * @param {View} view
 * @param {{ width: number, height: number }} frame
 * @param {Overview} overview
 * @param {Signal[]} signals
 * @param {{ signals: Record<number, Trace>, quality: Record<number, Faults> }} window
 * @returns {DrawnRow[]}
 */
export function drawSignals(plot, view, frame, overview, signals, window) {
  const traces = signals.map(({ index }) => window.signals[index]);
  const lines = traces.map(line);
  const extents = signals.map((signal, at) => {
    // A pacing spike of a sample or two does not cost a lead its gain.
    const [low, middle, high] = quantiles(lines[at].y, 0.0005, 0.5, 0.9995) ?? [0, 0, 0];
    return { signal, low, middle, high };
  });
  const rows = layOutRows(extents, frame.height, view.gain, !view.speed && view.width > WIDE_S);
  setRange(plot("y"), frame.height, 0);
  const leads = rows.filter(({ signal }) => isLead(signal));
  setData(plot("trace"), joined(leads, lines));
  setData(plot("pulses"), joined(rows.slice(leads.length), lines.slice(leads.length)));

  const episodes = (overview.reference?.intervals ?? []).filter(({ label }) => colorOf(label));
  setData(plot("boxes"), boxes(episodes.map((each) => [...inView(view, each), frame.height, 0, colorOf(each.label)])));
  setData(plot("hatched"), boxes(rows.flatMap((row, at) => gaps(traces[at], view).map((span) => [...span, row.bottom, row.top, null]))));

  required("#signal").style.setProperty("--paper", `${leads.at(-1)?.bottom}px`);
  const picked = overview.leads[view.channel]?.index;
  required("#signal-names").replaceChildren(...rows.flatMap((row) => (isLead(row.signal) ? leadLabel(row, view, overview, picked) : pulseLabel(row))));
  required("#faults").replaceChildren(...leads.flatMap((row) => (window.quality[row.signal.index] ?? []).map((fault) => faultLabel(fault, row, view))));

  const square_s = rulePaper(view, frame.width);
  const isCut = rows.some((row, at) => heightOf(row, extents[at].high) < 0 || heightOf(row, extents[at].low) > frame.height);
  const notes = [
    `Squares: ${square_s < 60 ? `${square_s} s` : `${square_s / 60} min`} × ${short(0.5 / view.gain)} mV`,
    !traces[0].values && "min/max envelope",
    isCut && "peaks cut off (↓)",
  ];
  required("#paper").textContent = notes.filter(Boolean).join(" · ");
  return rows.map((row, at) => ({ ...row, line: lines[at] }));
}

/**
 * Several signals as one line in pixels, with a break after each.
 * @param {Row[]} rows
 * @param {{ x: ArrayLike<number>, y: ArrayLike<number> }[]} lines
 */
function joined(rows, lines) {
  const length = rows.reduce((sum, _, at) => sum + lines[at].x.length + 1, 0);
  const [x, y] = [new Float64Array(length).fill(NaN), new Float64Array(length).fill(NaN)];
  let first = 0;
  rows.forEach((row, at) => {
    const values = lines[at].y;
    x.set(lines[at].x, first);
    for (let sample = 0; sample < values.length; sample++) y[first + sample] = heightOf(row, values[sample]);
    first += values.length + 1;
  });
  return { x, y };
}

/**
 * @param {Trace} trace
 * @param {View} view
 */
function gaps(trace, view) {
  const values = trace.values ?? trace.low;
  if (!values?.includes(NaN)) return [];
  const spans = [...runs(Array.from(values, Number.isNaN), trace)];
  return spans.filter(([isGap, from, to]) => isGap && to - from >= view.width / 300).map(([, from, to]) => [from, to]);
}

/**
 * Its name, which picks it for the strips below, and a calibration pulse of 1 mV.
 * @param {Row} row
 * @param {View} view
 * @param {Overview} overview
 * @param {number} picked
 */
function leadLabel({ signal, top, bottom, baseline, scale }, view, { leads }, picked) {
  const isReduced = scale < view.gain * PX_PER_MV;
  const name = element(
    "button",
    {
      className: "lead plain",
      value: leads.findIndex(({ index }) => index === signal.index),
      title: `${signal.name}: show its LK trace, scores and phase space`,
      ariaPressed: signal.index === picked,
      style: `top: ${clamp(baseline - 24, top, bottom - 26)}px`,
    },
    element("span", {}, signal.name),
    isReduced && element("small", { title: "At the chosen gain it would not fit the paper" }, `${short(scale / PX_PER_MM)} mm/mV`),
  );
  const foot = Math.max(baseline, scale + 1);
  return [name, element("i", { className: "calibration", title: "1 mV", style: `top: ${foot - scale}px; height: ${scale}px` })];
}

/** @param {Row} row */
function pulseLabel(row) {
  const { signal, top, bottom, level, scale } = row;
  const reach = (bottom - top) / 2 - 9;
  // Enough digits to tell the two ends apart.
  const decimals = clamp(Math.ceil(-Math.log10(reach / scale)) + 1, 0, 6);
  const ticks = [reach, -reach].map((px) => {
    const value = Number((level + px / scale).toFixed(decimals));
    return element("span", { className: "tick", style: `top: ${heightOf(row, value)}px` }, String(value).replace("-", "−"));
  });
  const unit = signal.unit === "NU" ? element("abbr", { title: "No unit" }, "NU") : signal.unit;
  const style = `top: ${top}px; height: ${bottom - top}px`;
  return [element("span", { className: "pulse", title: signal.name, style }, element("span", {}, signal.name), element("small", {}, unit)), ...ticks];
}

/**
 * @param {Interval} fault
 * @param {Row} row
 * @param {View} view
 */
function faultLabel({ start_s, end_s, label }, { signal, bottom }, view) {
  const [from, to] = [Math.max(start_s, view.start), Math.min(end_s, view.start + view.width)];
  const style = `left: ${along(from, view)}; width: ${along(to, { start: from, width: view.width })}; top: ${bottom - 16}px`;
  return element("span", { style }, `${signal.name}: ${label}`);
}
