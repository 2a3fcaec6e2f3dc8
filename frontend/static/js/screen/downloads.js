// @ts-check
// The view as a figure, and its stretch as a WFDB record.
import { API, query, respond } from "../api.js";
import { element } from "../dom.js";
import { PX_PER_MM } from "./layout.js";
import { preferences } from "./preferences.js";
import { isJudging } from "./view.js";

/** @import { Selection, Signal, View } from "./types.js" */

const KEEP_MS = 60000;

/**
 * @param {View} view
 * @param {Signal[]} signals
 * @param {number} widthPx
 * @param {string} format
 */
export function figureAddress(view, signals, widthPx, format) {
  const parameters = {
    format,
    run: view.run,
    case: view.case,
    judging: isJudging(view.case),
    channel: view.channel,
    start: view.start,
    end: (view.start + view.width).toFixed(3),
    speed: view.speed ?? widthPx / PX_PER_MM / view.width,
    gain: 10 * view.gain,
    signals: signals.map(({ index }) => index).join(","),
    wander: preferences.wander,
    hum: preferences.hum,
    cursor: view.cursor,
    scores: view.plot,
    lanes: view.alone ? "none" : view.lanes,
  };
  return `${API}/records/${view.record}/figure/${query(parameters)}`;
}

/**
 * @param {View} view
 * @param {Selection} stretch
 */
export const excerptAddress = ({ record, run }, { start, end }) => `${API}/records/${record}/excerpt/${query({ run, start, end: end.toFixed(3) })}`;

/**
 * Fetched first, since the browser's own download would hide a refusal.
 * @param {string} address
 */
export async function download(address) {
  const response = await respond("GET", address);
  const disposition = response.headers.get("Content-Disposition") ?? "";
  const [, plain, encoded] = disposition.match(/filename="(.*)"|filename\*=utf-8''(.*)/) ?? [];
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: plain ?? decodeURIComponent(encoded) }).click();
  setTimeout(() => URL.revokeObjectURL(href), KEEP_MS);
}
