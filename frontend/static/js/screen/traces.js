// The time axis, the filtered trace, and scores against their thresholds.
import { element } from "../dom.js";
import { clock, short } from "../format.js";
import { COLORS, boxes, line, multiples, quantiles, setData, setRange } from "./shapes.js";
import { timeOfDay } from "./timeofday.js";
import { endOf } from "./view.js";

const TIME_STEPS = [0.2, 1, 2, 5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 43200, 86400, 172800, 345600];
const MOST_DOTS = 120;
const LETTER_PX = 7;

function writeTicks(box, side, ticks, { start, end }, wording) {
  const label = (tick) => element("span", { style: `${side}: ${(100 * (tick - start)) / (end - start)}%` }, wording(tick));
  box?.replaceChildren(...ticks.map(label));
}

function setValues(plot, bottom, top, ticks) {
  setRange(plot("y"), bottom, top);
  writeTicks(plot.strip.querySelector(".values"), "bottom", ticks, plot("y"), (tick) => short(tick).replace("-", "−"));
}

export function setTimes(plot, start, end, startTime, widthPx) {
  // Every other label has the time of day too, and so half of that takes room on each side.
  const letters = clock(end).length + (startTime ? " (00:00:00)".length / 2 : 0) + 4;
  const most = Math.min(14, widthPx / (LETTER_PX * letters));
  const step = TIME_STEPS.find((each) => (end - start) / each <= most) ?? TIME_STEPS.at(-1);
  const ticks = multiples(step, start, end);
  const hasClock = (tick) => startTime && Math.round(tick / step) % (step < 1 ? 5 : 2) === 0;
  const wording = (tick) => clock(tick, step < 1 ? 1 : 0) + (hasClock(tick) ? ` (${timeOfDay(startTime, tick)})` : "");
  writeTicks(plot.strip.querySelector(".times"), "left", ticks, { start, end }, wording);
  if (plot("x").start === start && plot("x").end === end && plot("times").ticks.length) return;
  setRange(plot("x"), start, end);
  plot("times").ticks = ticks;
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
  setValues(plot, -1.1 * reach, 1.1 * reach, [-tick, tick]);
  setData(plot("trace"), drawn);
}

export function drawScore(plot, trace, rule, height) {
  const drawn = line(trace);
  const known = [...(quantiles(drawn.y, 0, 1) ?? []), ...(rule ? [rule.threshold] : [])];
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 1];
  const margin = 0.2 * (high - low || Math.abs(high) || 1);
  // The extremes are named too, where they are clear of the threshold's label.
  const isClear = (value) => !rule || (height >= 36 && Math.abs(value - rule.threshold) > 0.4 * (high - low));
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
