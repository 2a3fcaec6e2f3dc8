// @ts-check
// Calipers: an interval and a height, set with the pointer or the keys, and marched along the strip.
import { element } from "../dom.js";
import { clamp, short } from "../format.js";
import { along, required } from "./elements.js";
import { isLead } from "./layout.js";
import { multiples } from "./shapes.js";

/** @import { Row, View } from "./types.js" */
/** @typedef {{ time: number, y: number }} Point `y` is in pixels from the paper's top. */
/** @typedef {{ first: Point, second: Point, isMarching?: boolean }} Calipers */

const STEP_S = { fine: 0.01, coarse: 0.1 };
const STEP_PX = { fine: 1, coarse: 10 };
const USUAL_S = 0.8;
const MOST_MARCHED = 300;

/**
 * Calipers on the picked lead, for a reader who has no pointer to draw them with.
 * @param {View} view
 * @param {Row} row
 * @returns {Calipers}
 */
export function calipersAtCursor({ cursor, start, width }, { baseline }) {
  const time = Math.max(start, Math.min(cursor, start + width - USUAL_S - width / 20));
  return { first: { time, y: baseline }, second: { time: time + USUAL_S, y: baseline } };
}

/**
 * The calipers after a key, or null if the key is not theirs.
 * @param {Calipers} calipers
 * @param {KeyboardEvent} event
 * @returns {Calipers | null}
 */
export function afterKey(calipers, { key, shiftKey }) {
  const { first, second } = calipers;
  const size = shiftKey ? "coarse" : "fine";
  /** @type {(point: Point, seconds: number, pixels?: number) => Point} */
  const moved = ({ time, y }, seconds, pixels = 0) => ({ time: time + seconds, y: y + pixels });
  /** @param {number} seconds */
  const both = (seconds) => ({ first: moved(first, seconds), second: moved(second, seconds) });
  /** @type {Record<string, () => Partial<Calipers>>} */
  const changes = {
    arrowleft: () => ({ second: moved(second, -STEP_S[size]) }),
    arrowright: () => ({ second: moved(second, STEP_S[size]) }),
    arrowup: () => ({ second: moved(second, 0, -STEP_PX[size]) }),
    arrowdown: () => ({ second: moved(second, 0, STEP_PX[size]) }),
    ",": () => both(-STEP_S.fine),
    ".": () => both(STEP_S.fine),
    "<": () => both(-STEP_S.coarse),
    ">": () => both(STEP_S.coarse),
    x: () => ({ isMarching: !calipers.isMarching }),
  };
  const change = changes[key.toLowerCase()];
  return change ? { ...calipers, ...change() } : null;
}

/**
 * @param {Calipers | null} calipers
 * @param {View} view
 * @param {Row[]} rows
 */
export function drawCalipers(calipers, view, rows) {
  const [box, marched] = [required("#measure"), required("#marched")];
  box.hidden = !calipers;
  marched.hidden = !calipers?.isMarching;
  required("#march").ariaPressed = String(!marched.hidden);
  required("#march").hidden = box.hidden;
  if (!calipers || !rows.length) return;
  const { first, second } = calipers;
  const [from, interval] = [Math.min(first.time, second.time), Math.abs(second.time - first.time)];
  const rise = Math.abs(second.y - first.y);
  const { signal, scale } = rows.find(({ bottom }) => first.y <= bottom) ?? rows[rows.length - 1];
  const height = rows[rows.length - 1].bottom;
  Object.assign(box.style, {
    left: along(from, view),
    width: along(interval, { start: 0, width: view.width }),
    top: `${clamp(Math.min(first.y, second.y), 0, height)}px`,
    height: `${rise}px`,
  });
  box.classList.toggle("late", from > view.start + 0.7 * view.width);
  const ms = Math.round(1000 * interval);
  const size = isLead(signal) ? `${(rise / scale).toFixed(2)} mV` : `${short(rise / scale)} ${signal.unit}`;
  required("#measure output").textContent = `${ms} ms · ${ms ? Math.round(60000 / ms) : "–"} beats/min · ${size}`;

  const canMarch = calipers.isMarching && view.width < interval * MOST_MARCHED;
  const legs = canMarch ? multiples(interval, view.start - from, view.start + view.width - from) : [];
  marched.style.height = `${height}px`;
  marched.replaceChildren(...legs.map((offset) => element("i", { style: `left: ${along(from + offset, view)}` })));
}
