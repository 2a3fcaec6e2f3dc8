// @ts-check
// Clock time, as the recorder's own clock had it: with no time zone and no summer time.

/** @typedef {{ date: string | null, seconds: number }} Start Its date, and seconds from midnight. */

/**
 * @param {Start} start
 * @param {number} elapsed_s
 */
const instant = ({ date, seconds }, elapsed_s) => new Date(Date.parse(`${date ?? "2000-01-01"}T00:00:00Z`) + Math.round(1000 * (seconds + elapsed_s))).toISOString();

/**
 * @param {Start} start
 * @param {number} elapsed_s
 */
export const timeOfDay = (start, elapsed_s) => instant(start, elapsed_s).slice(11, 19);

/**
 * @param {Start} start
 * @param {number} elapsed_s
 */
export const dateAndTime = (start, elapsed_s) => `${start.date ? `${instant(start, elapsed_s).slice(0, 10)} ` : ""}${timeOfDay(start, elapsed_s)}`;
