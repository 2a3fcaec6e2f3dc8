// @ts-check
// Where each signal lies on the paper. On paper, leads keep their gain and may overlap as on a printout.
import { clamp } from "../format.js";

/** @import { Row, Signal } from "./types.js" */
/** @typedef {{ signal: Signal, low: number, middle: number, high: number }} Extent */

/** Whole pixels keep the paper's lines even. Most screens are within a fifth of this. */
export const PX_PER_MM = 4;
export const PX_PER_MV = 10 * PX_PER_MM;
const LEAST_LEAD_PX = 64;
const PULSE_PX = { least: 48, most: 100, share: 0.18 };
const EDGE_PX = 3;

/** @param {Signal} signal */
export const isLead = ({ kind }) => kind === "ECG";

/** @type {(row: Row, value: number) => number} */
export const heightOf = ({ baseline, level, scale }, value) => baseline - scale * (value - level);

/** @type {(row: Row, y: number) => number} */
export const valueAt = ({ baseline, level, scale }, y) => level + (baseline - y) / scale;

/** @param {Signal[]} signals */
export const leastHeight = (signals) => signals.reduce((sum, each) => sum + (isLead(each) ? LEAST_LEAD_PX : PULSE_PX.least), 0);

/**
 * @param {Extent[]} extents Leads first.
 * @param {number} height
 * @param {number} gain In multiples of 10 mm/mV.
 * @param {boolean} [keepsApart] In a wide view, leads that overlapped would make one black band.
 * @returns {Row[]}
 */
export function layOutRows(extents, height, gain, keepsApart = false) {
  const leads = extents.filter(({ signal }) => isLead(signal));
  const others = extents.slice(leads.length);
  const room = (height - leads.length * LEAST_LEAD_PX) / Math.max(1, others.length);
  const pulsePx = Math.floor(clamp(Math.min(room, height * PULSE_PX.share), PULSE_PX.least, PULSE_PX.most));
  const paperPx = height - others.length * pulsePx;
  return [...leadRows(leads, paperPx, height, gain, keepsApart), ...others.map((each, at) => pulseRow(each, paperPx + at * pulsePx, pulsePx))];
}

/**
 * @param {Extent[]} leads
 * @param {number} paperPx The height that is theirs.
 * @param {number} height The height into which a large one may reach.
 * @param {number} gain
 * @param {boolean} keepsApart
 * @returns {Row[]}
 */
function leadRows(leads, paperPx, height, gain, keepsApart) {
  const mostPx = (keepsApart ? paperPx / leads.length : height) - 2 * EDGE_PX;
  const reaches = leads.map(({ low, middle, high }) => {
    let scale = gain * PX_PER_MV;
    // As an ECG machine does, rather than lose a part. A raised gain is the reader's own wish.
    while (gain <= 1 && scale * (high - low) > Math.max(mostPx, 1)) scale /= 2;
    return { scale, above: scale * (high - middle) + EDGE_PX, below: scale * (middle - low) + EDGE_PX };
  });
  const needs = reaches.map(({ above, below }) => Math.max(LEAST_LEAD_PX, above + below));
  const total = needs.reduce((sum, each) => sum + each, 0);
  // Equal rows where they will do, so that baselines stay put from page to page.
  const fitsEqualRows = Math.max(...needs) <= paperPx / leads.length;
  let bottom = 0;
  return leads.map(({ signal, middle }, at) => {
    const { scale, above, below } = reaches[at];
    const top = bottom;
    bottom += paperPx * (fitsEqualRows ? 1 / leads.length : needs[at] / total);
    const fits = above + below <= bottom - top;
    const inRow = fits ? clamp(top + 0.55 * (bottom - top), top + above, bottom - below) : top + ((bottom - top) * above) / (above + below);
    const baseline = above + below <= height ? clamp(inRow, above, height - below) : (top + bottom) / 2;
    return { signal, top, bottom, baseline: Math.round(baseline), level: middle, scale };
  });
}

/**
 * @param {Extent} extent
 * @param {number} top
 * @param {number} rowPx
 * @returns {Row}
 */
function pulseRow({ signal, low, high }, top, rowPx) {
  const level = (low + high) / 2;
  const span = Math.max(high - low, signal.least_span) || Math.abs(level) || 1;
  return { signal, top, bottom: top + rowPx, baseline: top + rowPx / 2, level, scale: (rowPx - 14) / span };
}
