// @ts-check
// What a reader has chosen, kept in the browser from case to case and between visits.

export const SPEEDS = [6.25, 12.5, 25, 50, 100];
export const GAINS = [0.25, 0.5, 1, 2, 4];
export const STANDARD = { speed: 25, gain: 1 };
const KEY = `vfweb-screen:${document.body.dataset.user}`;

/**
 * @typedef {object} Preferences
 * @property {number} speed In mm/s.
 * @property {number} gain In multiples of 10 mm/mV.
 * @property {boolean} wander
 * @property {boolean} hum
 * @property {[string, boolean][]} signals Names that were shown or hidden, in any record.
 */

/** @returns {Preferences} */
function stored() {
  const { speed, gain, wander, hum, signals } = JSON.parse(localStorage.getItem(KEY) ?? "{}");
  return {
    speed: SPEEDS.includes(speed) ? speed : STANDARD.speed,
    gain: GAINS.includes(gain) ? gain : STANDARD.gain,
    wander: wander ?? true,
    hum: hum ?? false,
    signals: signals ?? [],
  };
}

export const preferences = stored();

/** @param {Partial<Preferences>} choices */
export function remember(choices) {
  Object.assign(preferences, choices);
  // Read again, so that what another tab has chosen meanwhile stays.
  localStorage.setItem(KEY, JSON.stringify({ ...stored(), ...choices }));
}
