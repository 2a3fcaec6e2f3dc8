// @ts-check

/**
 * An element that the page is known to have.
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} selector
 * @returns {T}
 */
export function required(selector) {
  const found = document.querySelector(selector);
  if (!found) throw new Error(`The page has no ${selector}.`);
  return /** @type {T} */ (found);
}

/**
 * A time's place along the time axis, as CSS.
 * @param {number} time
 * @param {{ start: number, width: number }} view
 */
export const along = (time, { start, width }) => `${(100 * (time - start)) / width}%`;
