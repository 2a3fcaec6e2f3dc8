// What the screen shows. All of it is in the address, so that a link reopens the same view.
import { query } from "../api.js";
import { clamp } from "../format.js";

export const WINDOW_S = 8;
export const GAINS = [0.1, 0.25, 0.35, 0.5, 0.7, 1, 1.5, 2, 3, 4, 8];
const NARROWEST_S = 1;
const USUAL_S = 20;
const CONTEXT_S = 4;

const given = new URLSearchParams(location.search);
export function numberGiven(name) {
  const value = Number(given.get(name) || NaN);
  return Number.isFinite(value) ? value : null;
}

export const view = {
  record: Number(location.pathname.split("/")[2]),
  run: numberGiven("run"),
  channel: numberGiven("channel") ?? 0,
  start: numberGiven("start"),
  width: given.get("width") === "all" ? Infinity : (numberGiven("width") ?? USUAL_S),
  cursor: numberGiven("cursor"),
  gain: GAINS.includes(numberGiven("gain")) ? numberGiven("gain") : null,
  plot: given.get("plot"),
  alone: given.get("alone"),
  lanes: given.get("lanes"),
  case: numberGiven("case"),
  queue: given.get("queue"),
  collection: numberGiven("collection"),
};

export const endOf = ({ start, width }) => start + width;
const toMs = (seconds) => Math.round(seconds * 1000) / 1000;

/** The same view, kept inside the record and with its cursor in sight. */
export function fitted(wanted, duration) {
  const width = toMs(clamp(wanted.width, NARROWEST_S, duration));
  const start = toMs(clamp(wanted.start, 0, duration - width));
  const inSight = wanted.cursor !== null && wanted.cursor >= start && wanted.cursor <= start + width;
  const cursor = inSight ? wanted.cursor : Math.min(start + Math.max(WINDOW_S, width / 2), start + width);
  return { ...wanted, start, width, cursor: clamp(Math.floor(cursor), WINDOW_S, Math.floor(duration)) };
}

export function around(time, width = view.width) {
  return { start: Math.round(time - width / 2), width, cursor: Math.ceil(time) };
}

/** A case with context on both sides. */
export function onCase({ id, record, channel, start_s, end_s }) {
  const width = Math.ceil(end_s - start_s) + 2 * CONTEXT_S;
  const start = Math.round(start_s - CONTEXT_S);
  const cursor = Math.min(Math.floor(end_s), Math.round((start_s + end_s + WINDOW_S) / 2));
  const ofTheRecord = record === view.record ? {} : { run: null, gain: null };
  return { case: id, record, channel, start, width, cursor, ...ofTheRecord };
}

let pending;
export function writeAddress() {
  const write = () => {
    const { record, channel, ...rest } = view;
    const address = `/records/${record}/${query({ channel: channel || null, ...rest })}`;
    if (address !== location.pathname + location.search) history.replaceState(null, "", address);
  };
  // Browsers refuse more than a few changes of address a second, and a drag makes many.
  if (!pending) write();
  clearTimeout(pending);
  pending = setTimeout(() => {
    pending = null;
    write();
  }, 150);
}
