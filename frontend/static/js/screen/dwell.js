// @ts-check
// A key counts for a case only if it was pressed after the case had been on the screen for a moment.

// No one reads a trace faster, so a key before then was meant for the case before.
const DWELL_MS = 300;

let isInView = false;
let since = Infinity;

/**
 * Call this only once the browser has painted the case.
 * @param {boolean} isPainted
 */
export function setInView(isPainted) {
  if (isPainted !== isInView) since = isPainted ? performance.now() : Infinity;
  isInView = isPainted;
}

export function startAgain() {
  if (isInView) since = performance.now();
}

/**
 * By the event's own time, since a key may wait for a busy page before it is handled.
 * @param {{ timeStamp: number }} event
 */
export const wasSeen = ({ timeStamp }) => !document.hidden && timeStamp - since >= DWELL_MS;

document.addEventListener("visibilitychange", startAgain);
