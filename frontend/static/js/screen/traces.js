// The ECG on its paper, the filtered trace, and scores against their thresholds.
import { byId } from "../dom.js";
import { clock, short } from "../format.js";
import { COLORS, boxes, colorOf, line, multiples, quantiles, runs, setRange } from "./shapes.js";
import { GAINS, endOf } from "./view.js";

const TIME_STEPS = [0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400, 345600];
const PAPER_STEPS = [0.2, 1, 5, 30, 60, 300, 1800, 3600, 21600, 86400];
// At gain 1, with 10 s in view, the paper has the proportions of 25 mm/s and 10 mm/mV.
const MILLIVOLTS_ACROSS = 25;
const MOST_DOTS = 120;

export function setTimes(plot, start, end) {
  const step = TIME_STEPS.find((each) => (end - start) / each <= 14) ?? TIME_STEPS.at(-1);
  const ticks = multiples(step, start, end);
  setRange(plot("x"), start, end);
  plot("times").ticks = ticks;
  const labels = new Map(ticks.map((tick) => [tick, clock(tick, step < 1 ? 1 : 0)]));
  plot("time axis")?.setv({ major_label_overrides: labels });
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

/** Gives the gain that it used. */
export function drawSignal(plot, view, frame, trace, reference) {
  const drawn = line(trace);
  const [low, high] = quantiles(drawn.y, 0.001, 0.999) ?? [-1, 1];
  const unitSpan = (MILLIVOLTS_ACROSS * frame.height) / frame.width;
  const gain = view.gain ?? GAINS.findLast((each) => each <= 4 && unitSpan / each >= 1.05 * (high - low)) ?? GAINS[0];
  const height = unitSpan / gain;
  // Past the gain at which all fits, the baseline matters more than the peaks.
  const middle = high - low <= height ? (low + high) / 2 : quantiles(drawn.y, 0.5)?.[0] ?? 0;
  const [bottom, top] = [middle - height / 2, middle + height / 2];
  const { step, isClose } = rulePaper(plot, view, frame);
  const square = height > 32 ? 5 : 0.5;
  setRange(plot("y"), bottom, top);
  plot("paper up").grid_line_alpha = inkFor((square * frame.height) / height);
  plot("paper up").ticker.setv({
    ticks: multiples(square, bottom, top),
    minor_ticks: isClose && gain >= 1 ? multiples(0.1, bottom, top) : [],
  });
  const labelStep = [0.5, 1, 2, 5, 10, 50].find((each) => height / each <= 8) ?? 100;
  plot("values").ticks = multiples(labelStep, bottom + height / 40, top - height / 40);
  plot("trace").data = drawn;

  const episodes = (reference?.intervals ?? []).filter(({ label }) => colorOf(label));
  plot("boxes").data = boxes(episodes.map((each) => [...inView(view, each), bottom, top, colorOf(each.label)]));
  const missing = (trace.values ?? trace.low).map((value) => value === null);
  const gaps = [...runs(missing, trace)].filter(([isGap, from, to]) => isGap && to - from >= view.width / 300);
  plot("hatched").data = boxes(gaps.map(([, from, to]) => [from, to, bottom, top, null]));
  const square_s = step < 60 ? `${step} s` : `${step / 60} min`;
  byId("paper").textContent = `Squares: ${square_s} × ${square} mV${trace.values ? "" : " · min/max envelope"}`;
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
  setRange(plot("y"), -1.1 * reach, 1.1 * reach);
  const tick = Number(short(0.6 * reach, 1));
  plot("values").ticks = [-tick, 0, tick];
  plot("trace").data = drawn;
}

export function drawScore(plot, trace, rule) {
  const drawn = line(trace);
  const known = [...(quantiles(drawn.y, 0, 1) ?? []), ...(rule ? [rule.threshold] : [])];
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const margin = 0.2 * (high - low || Math.abs(high) || 1);
  setRange(plot("y"), low - margin, high + margin);
  plot("values").ticks = (rule ? [rule.threshold] : [low, high]).map((value) => Number(short(value)));
  plot("threshold").setv({ visible: Boolean(rule), location: rule?.threshold ?? 0 });
  const side = rule && (rule.vf_above ? [rule.threshold, high + margin] : [low - margin, rule.threshold]);
  const { start, end } = plot("x");
  const reach = end - start;
  plot("boxes").data = boxes(side ? [[start - reach, end + reach, ...side, COLORS.vf]] : []);
  plot("trace").data = drawn;
  plot("dots").data = drawn.x.length <= MOST_DOTS ? { ...drawn } : line(null);
}
