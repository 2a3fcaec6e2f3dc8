// @ts-check
// What is written on the trace: the beats, the events, and the comments of marks.
import { element } from "../dom.js";
import { clock } from "../format.js";
import { along, required } from "./elements.js";
import { COLORS, boxes, setData } from "./shapes.js";

/** @import { Annotation, Overview, Plot, View } from "./types.js" */
/** @typedef {{ time_s: number, duration_s: number, text: string, kind: string, by?: string | null }} Note */

const LETTER_PX = 6.5;
const LINE_PX = 17;
const LINES = 4;
const MOST_LETTERS = 60;
const BEAT_PX = 12;

/** @type {Note[]} */
let notes = [];

/**
 * @param {Plot} plot
 * @param {View} view
 * @param {number} widthPx
 * @param {Overview & { annotations: (Annotation & { owner: string, label: string, accepts: number | null })[] }} overview
 * @param {{ beats_s: number[], notes: Note[] }} window
 */
export function drawFindings(plot, view, widthPx, { annotations }, window) {
  const half_s = view.width / widthPx;
  setData(plot("beats"), boxes(window.beats_s.map((time) => [time - half_s, time + half_s, BEAT_PX, 2, COLORS.blue])));
  // An accepted verdict repeats its comment.
  const said = annotations.filter(({ comment, accepts }) => comment && !annotations.some(({ id }) => id === accepts));
  const ofPeople = said.map(({ start_s, end_s, comment, label, owner }) => ({ time_s: start_s, duration_s: end_s - start_s, text: comment, kind: label ? "comment" : "added", by: owner }));
  notes = [...window.notes, ...ofPeople].sort((a, b) => a.time_s - b.time_s);
}

/**
 * Each takes the first line on which it covers no other. With none free, only its mark is drawn.
 * @param {View} view
 * @param {number} widthPx
 */
export function placeNotes(view, widthPx) {
  const freeFrom = Array(LINES).fill(-Infinity);
  const inView = notes.filter(({ time_s, duration_s }) => time_s + duration_s >= view.start && time_s <= view.start + view.width);
  const flags = inView.map(({ time_s, text, kind, by }) => {
    const words = `${by ? `${by}: ` : ""}${text.length > MOST_LETTERS ? `${text.slice(0, MOST_LETTERS)}…` : text}`;
    const [from, lengthPx] = [Math.max(time_s, view.start), LETTER_PX * words.length + 12];
    const x = (widthPx * (from - view.start)) / view.width;
    const isLate = x + lengthPx > widthPx && x > lengthPx;
    const line = freeFrom.findIndex((free) => free <= x - (isLate ? lengthPx : 0));
    if (line >= 0) freeFrom[line] = x + (isLate ? 0 : lengthPx);
    const label = line >= 0 && element("span", { title: `${clock(time_s, 1)} ${text}`, style: `top: ${26 + line * LINE_PX}px` }, words);
    const className = ["note", kind, isLate && "late", time_s < view.start && "begun"].filter(Boolean).join(" ");
    return element("div", { className, style: `left: ${along(from, view)}` }, label);
  });
  required("#notes").replaceChildren(...flags);
}
