// What the screen shows. All of it is in the address, so that a link reopens the same view.
import { query } from "../api.js";
import { clamp } from "../format.js";
import { PX_PER_MM } from "./layout.js";
import { GAINS, SPEEDS, preferences } from "./preferences.js";
import { ROW_COUNT, ROW_LENGTHS_S } from "./rows.js";

export const WINDOW_S = 8;
const NARROWEST_S = 1;
const LEAD_IN_S = 1.6;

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
  width: given.get("width") === "all" ? Infinity : (numberGiven("width") ?? 10),
  speed: SPEEDS.includes(numberGiven("speed")) ? numberGiven("speed") : given.get("width") ? null : preferences.speed,
  rows: ROW_LENGTHS_S.includes(numberGiven("rows")) ? numberGiven("rows") : null,
  cursor: numberGiven("cursor"),
  gain: GAINS.includes(numberGiven("gain")) ? numberGiven("gain") : preferences.gain,
  plot: given.get("plot"),
  beside: given.get("beside"),
  alone: given.get("alone"),
  lanes: given.get("lanes"),
  spectrum: given.get("spectrum"),
  case: numberGiven("case"),
  queue: given.get("queue"),
  collection: numberGiven("collection"),
  worklist: numberGiven("worklist"),
};

/** The cases whose verdicts were undone here. They open blind, as the reader's own queue does. */
export const undone = new Set();
export const isJudging = (id) => Boolean(id) && (view.queue === "mine" || undone.has(id));

export const endOf = ({ start, width }) => start + width;
const toMs = (seconds) => Math.round(seconds * 1000) / 1000;

export const paperWidth = () => document.querySelector("#overview .plot").clientWidth;
export const secondsAt = (speed) => toMs(paperWidth() / (speed * PX_PER_MM));

/** The same view, kept inside the record and with its cursor in sight. */
export function fitted(wanted, duration) {
  const { rows, speed } = wanted;
  // Paper keeps its scale, so it may run on past the end of a short record.
  const width = rows ? rows * ROW_COUNT : speed ? secondsAt(speed) : toMs(clamp(wanted.width, NARROWEST_S, duration));
  const start = rows ? rows * clamp(Math.floor(wanted.start / rows), 0, Math.ceil(duration / rows) - ROW_COUNT) : toMs(clamp(wanted.start, 0, duration - width));
  const inSight = wanted.cursor !== null && wanted.cursor >= start && wanted.cursor <= start + width;
  const cursor = inSight ? wanted.cursor : Math.min(start + Math.max(WINDOW_S, width / 2), start + width);
  return { ...wanted, start, width, cursor: clamp(Math.floor(cursor), WINDOW_S, Math.floor(duration)) };
}

export function around(time, width = view.width) {
  return { start: Math.round(time - width / 2), cursor: Math.ceil(time) };
}

/** A strip at the reader's own speed. */
export function onPaper(time) {
  return { ...around(time, secondsAt(preferences.speed)), speed: preferences.speed, rows: null };
}

/** A case at the reader's speed and gain: in the middle if it fits, and else from its onset. */
export function onCase({ id, record, channel, kind, start_s, end_s, event }) {
  const { speed, gain } = preferences;
  const width = secondsAt(speed);
  const spare = width - (end_s - start_s);
  const lead_in = Math.min(LEAD_IN_S, width / 5);
  // A sampled case asks for the rhythm at its end.
  const partly = kind === "sample" ? end_s + lead_in - width : start_s - lead_in;
  const usual = spare > 0.4 ? start_s - spare / 2 : partly;
  // An event's moment is in view, with what led up to it.
  const start = Math.round(5 * (event ? Math.max(usual, event.time_s + Math.min(lead_in, 1) - width) : usual)) / 5;
  const cursor = Math.floor(Math.min(end_s, start + width));
  const ofTheRecord = record === view.record ? {} : { run: null };
  return { case: id, record, channel, start, width, speed, gain, rows: null, cursor, ...ofTheRecord };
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
