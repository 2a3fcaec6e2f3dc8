// @ts-check
// Full disclosure: minutes of one lead in rows, with episodes and cases marked.
import { element } from "../dom.js";
import { clamp, clock, short } from "../format.js";
import { required } from "./elements.js";
import { PX_PER_MM } from "./layout.js";
import { COLORS, boxes, colorOf, line, quantiles, runs, setData, setRange, words } from "./shapes.js";
import { timeOfDay } from "./timeofday.js";

/** @import { Lane, Overview, Plot, Trace, View } from "./types.js" */

export const ROW_COUNT = 10;
export const ROW_LENGTHS_S = [10, 20, 30, 60, 120, 300, 900, 3600];
export const USUAL_ROW_S = 30;
const GAINS_MM_MV = [10, 5, 2.5, 1.25, 0.5];

/**
 * The shortest rows that hold a stretch on one page, wherever in a row it starts.
 * @param {number} length_s
 */
export const rowsFor = (length_s) => ROW_LENGTHS_S.find((each) => each >= USUAL_ROW_S && each * (ROW_COUNT - 1) >= length_s) ?? 3600;

/**
 * @param {View} view
 * @param {number} across From 0 to 1.
 * @param {number} down From 0 to 1.
 */
export const timeInRows = ({ start, width }, across, down) => start + ((clamp(Math.floor(down * ROW_COUNT), 0, ROW_COUNT - 1) + across) * width) / ROW_COUNT;

/**
 * @param {Plot} plot
 * @param {View} view
 * @param {Overview} overview
 * @param {{ rows: Trace[], detected: Lane | null }} page
 * @param {(label: string) => string} wording
 */
export function drawRows(plot, view, overview, { rows, detected }, wording) {
  const row_s = view.width / ROW_COUNT;
  const { clientWidth, clientHeight } = required("#rows .plot");
  const rowPx = clientHeight / ROW_COUNT;
  const lines = rows.map(line);
  const extents = lines.map(({ y }) => quantiles(y, 0.002, 0.5, 0.998) ?? [0, 0, 0]);
  const [swing] = quantiles(extents.map(([low, , high]) => high - low), 0.5) ?? [0];
  const gain = GAINS_MM_MV.find((each) => each * PX_PER_MM * swing <= rowPx) ?? 0.5;
  /** @type {[number[], number[]]} */
  const [x, y] = [[], []];
  lines.forEach((each, row) => {
    for (let at = 0; at < each.x.length; at++) {
      x.push(each.x[at] - view.start - row * row_s);
      y.push(row + 0.55 - clamp(((each.y[at] - extents[row][1]) * gain * PX_PER_MM) / rowPx, -1, 1));
    }
    x.push(NaN);
    y.push(NaN);
  });
  setRange(plot("x"), 0, row_s);
  setRange(plot("y"), ROW_COUNT, 0);
  setData(plot("trace"), { x: Float64Array.from(x), y: Float64Array.from(y) });

  /** Each row's part of a stretch, as [row, from, to]. @param {{ start_s: number, end_s: number }} stretch */
  const pieces = ({ start_s, end_s }) =>
    rows
      .map((_, row) => [row, ...[start_s, end_s].map((time) => clamp(time - view.start - row * row_s, 0, row_s))])
      .filter(([, from, to]) => from < to);
  const episodes = (overview.reference?.intervals ?? []).filter(({ label }) => colorOf(label));
  const alarms = detected ? [...runs(detected.marks, detected)].filter(([mark]) => /[1-9]/.test(mark)) : [];
  const hasRoom = (/** @type {number[]} */ [, from, to]) => ((to - from) / row_s) * clientWidth > 30;
  setData(plot("tints"), boxes(episodes.flatMap((each) => pieces(each).map(([row, from, to]) => [from, to, row + 1, row, colorOf(each.label)]))));
  setData(
    plot("boxes"),
    boxes(alarms.flatMap(([, start_s, end_s]) => pieces({ start_s, end_s }).map(([row, from, to]) => [from, to, row + 0.97, row + 0.92, COLORS.vf]))),
  );
  setData(plot("outlines"), boxes(overview.cases.flatMap((each) => pieces(each).map(([row, from, to]) => [from, to, row + 0.98, row + 0.03, COLORS.blue]))));
  setData(
    plot("words"),
    words([
      ...episodes.flatMap((each) => pieces(each).filter(hasRoom).map(([row, from]) => [from, row + 0.8, wording(each.label), colorOf(each.label)])),
      ...overview.cases.flatMap((each) => pieces(each).filter(hasRoom).map(([row, from]) => [from, row + 0.16, each.id === view.case ? "This case" : "Case", COLORS.blue])),
    ]),
  );

  required("#row-times").replaceChildren(
    ...rows.map((_, row) => {
      const time = view.start + row * row_s;
      const properties = { className: "plain", value: time, title: "Open this row's strip" };
      return element("button", properties, clock(time), overview.clock && element("small", {}, timeOfDay(overview.clock, time)));
    }),
  );
  required("#row-scale").textContent = `${overview.leads[view.channel].name}, ${row_s} s a row, ${short(gain)} mm/mV. Click to open the strip.`;
}
