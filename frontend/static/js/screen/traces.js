// The ECG on its paper, the filtered trace, and scores against their thresholds.
import { byId, element } from "../dom.js";
import { clock, short } from "../format.js";
import { COLORS, boxes, colorOf, line, multiples, quantiles, runs, setData, setRange } from "./shapes.js";
import { GAINS, endOf } from "./view.js";

const TIME_STEPS = [0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 345600];
const PAPER_STEPS = [0.2, 1, 5, 30, 60, 300, 1800, 3600, 21600, 86400];
// At gain 1, with 10 s in view, the paper has the proportions of 25 mm/s and 10 mm/mV.
const MILLIVOLTS_ACROSS = 25;
const MOST_DOTS = 120;

function writeTicks(box, side, ticks, { start, end }, wording) {
  const label = (tick) => element("span", { style: `${side}: ${(100 * (tick - start)) / (end - start)}%` }, wording(tick));
  box?.replaceChildren(...ticks.map(label));
}

function setValues(plot, bottom, top, ticks) {
  setRange(plot("y"), bottom, top);
  writeTicks(plot.strip.querySelector(".values"), "bottom", ticks, plot("y"), (tick) => short(tick).replace("-", "−"));
}

export function setTimes(plot, start, end) {
  const step = TIME_STEPS.find((each) => (end - start) / each <= 14) ?? TIME_STEPS.at(-1);
  const ticks = multiples(step, start, end);
  if (plot("x").start === start && plot("x").end === end && plot("times").ticks.length) return;
  setRange(plot("x"), start, end);
  plot("times").ticks = ticks;
  writeTicks(plot.strip.querySelector(".times"), "left", ticks, { start, end }, (tick) => clock(tick, step < 1 ? 1 : 0));
}

/** Lines that lie close together fade, or the paper would drown the trace. */
const inkFor = (spacingPx) => Math.min(1, spacingPx / 18);

export function rulePaper(plot, view, frame) {
  const step = PAPER_STEPS.find((each) => (each * frame.width) / view.width >= 5) ?? PAPER_STEPS.at(-1);
  const isClose = (0.04 * frame.width) / view.width >= 3.5;
  plot("paper across").grid_line_alpha = inkFor((step * frame.width) / view.width);
  plot("paper across").ticker.setv({
    ticks: multiples(step, view.start, endOf(view)),
    minor_ticks: isClose ? multiples(0.04, view.start, endOf(view)) : [],
  });
  return { step, isClose };
}

/** From trough to peak in most stretches of 2 s, so that a shock does not flatten the rhythm. */
function usualSwing(values, step_s) {
  const swings = [];
  for (let at = 0, size = Math.ceil(2 / step_s); at < values.length; at += size) {
    const ends = quantiles(values.subarray(at, at + size), 0, 1);
    if (ends) swings.push(ends[1] - ends[0]);
  }
  return quantiles(swings, 0.7)?.[0] || Infinity;
}

/** Gives the gain that it used. */
export function drawSignal(plot, view, frame, trace, reference) {
  const drawn = line(trace);
  const [low, high] = quantiles(drawn.y, 0.001, 0.999) ?? [-1, 1];
  const unitSpan = (MILLIVOLTS_ACROSS * frame.height) / frame.width;
  const needed = Math.min(1.05 * (high - low), trace.values ? 1.8 * usualSwing(drawn.y, trace.step_s) : Infinity);
  const gain = view.gain ?? GAINS.findLast((each) => each <= 4 && unitSpan / each >= needed) ?? GAINS[0];
  const height = unitSpan / gain;
  // Past the gain at which all fits, the baseline matters more than the peaks.
  const middle = high - low <= height ? (low + high) / 2 : quantiles(drawn.y, 0.5)?.[0] ?? 0;
  const [bottom, top] = [middle - height / 2, middle + height / 2];
  const { step, isClose } = rulePaper(plot, view, frame);
  const square = height > 32 ? 5 : 0.5;
  plot("paper up").grid_line_alpha = inkFor((square * frame.height) / height);
  plot("paper up").ticker.setv({
    ticks: multiples(square, bottom, top),
    minor_ticks: isClose && gain >= 1 ? multiples(0.1, bottom, top) : [],
  });
  const labelStep = [0.5, 1, 2, 5, 10, 50].find((each) => height / each <= 8) ?? 100;
  setValues(plot, bottom, top, multiples(labelStep, bottom + height / 40, top - height / 40));
  setData(plot("trace"), drawn);

  const episodes = (reference?.intervals ?? []).filter(({ label }) => colorOf(label));
  setData(plot("boxes"), boxes(episodes.map((each) => [...inView(view, each), bottom, top, colorOf(each.label)])));
  const missing = (trace.values ?? trace.low).map((value) => value === null);
  const gaps = [...runs(missing, trace)].filter(([isGap, from, to]) => isGap && to - from >= view.width / 300);
  setData(plot("hatched"), boxes(gaps.map(([, from, to]) => [from, to, bottom, top, null])));
  const square_s = step < 60 ? `${step} s` : `${step / 60} min`;
  byId("paper").textContent = `Squares: ${square_s} × ${square} mV${trace.values ? "" : " · min/max envelope"}${low < bottom || high > top ? " · peaks cut off (↓)" : ""}`;
  return gain;
}

/** An interval's edges, cut a page beyond the view, since a canvas draws huge boxes badly. */
export function inView(view, { start_s, end_s }) {
  const cut = (time) => Math.max(view.start - view.width, Math.min(endOf(view) + view.width, time));
  return [cut(start_s), cut(end_s)];
}

export function drawFiltered(plot, trace) {
  const drawn = line(trace);
  const reach = Math.max(0.1, ...(quantiles(drawn.y, 0.001, 0.999) ?? []).map(Math.abs));
  const tick = Number(short(0.6 * reach, 1));
  setValues(plot, -1.1 * reach, 1.1 * reach, [-tick, 0, tick]);
  setData(plot("trace"), drawn);
}

export function drawScore(plot, trace, rule) {
  const drawn = line(trace);
  const known = [...(quantiles(drawn.y, 0, 1) ?? []), ...(rule ? [rule.threshold] : [])];
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const margin = 0.2 * (high - low || Math.abs(high) || 1);
  // The extremes are named too, where they are clear of the threshold's label.
  const isClear = (value) => !rule || Math.abs(value - rule.threshold) > 0.4 * (high - low);
  const ticks = known.length ? [...new Set([low, high].filter(isClear).map((value) => Number(short(value, 2)))), ...(rule ? [rule.threshold] : [])] : [];
  setValues(plot, low - margin, high + margin, ticks);
  plot("threshold").setv({ visible: Boolean(rule), location: rule?.threshold ?? 0 });
  const side = rule && (rule.vf_above ? [rule.threshold, high + margin] : [low - margin, rule.threshold]);
  const { start, end } = plot("x");
  const reach = end - start;
  setData(plot("boxes"), boxes(side ? [[start - reach, end + reach, ...side, COLORS.vf]] : []));
  setData(plot("trace"), drawn);
  setData(plot("dots"), drawn.x.length <= MOST_DOTS ? { ...drawn } : line(null));
}
