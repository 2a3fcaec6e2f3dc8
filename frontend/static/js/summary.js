// @ts-check
// A table of episodes: keys step through it, and the trend above it opens the trace.
import { isShortcut } from "./dom.js";
import { clamp } from "./format.js";

/** @type {Record<string, number>} */
const STEPS = { j: 1, k: -1 };

const trend = () => document.getElementById("trend");
const duration = () => Number(trend()?.dataset.duration);

document.addEventListener("keydown", (event) => {
  const by = STEPS[event.key.toLowerCase()];
  if (!by || !isShortcut(event) || event.altKey) return;
  const links = /** @type {HTMLElement[]} */ ([...document.querySelectorAll("#episodes .episode")]);
  const at = links.findIndex((each) => each === document.activeElement);
  const otherPage = document.querySelector(`[aria-label="Pages"] a[rel="${by > 0 ? "next" : "prev"}"]`);
  if (at >= 0 && !links[at + by] && otherPage instanceof HTMLElement) return otherPage.click();
  links[at < 0 ? 0 : clamp(at + by, 0, links.length - 1)]?.focus();
});

document.addEventListener("focusin", ({ target }) => {
  const { start, end } = /** @type {Element} */ (target).closest("tr")?.dataset ?? {};
  const box = document.getElementById("chosen-episode");
  box?.setAttribute("x", `${(100 * Number(start ?? 0)) / duration() - 0.2}%`);
  box?.setAttribute("width", start ? `${(100 * (Number(end) - Number(start))) / duration() + 0.4}%` : "0");
});

document.addEventListener("click", ({ target, clientX }) => {
  const chart = /** @type {Element} */ (target).closest(".trend > svg")?.getBoundingClientRect();
  if (chart) location.assign(`${trend()?.dataset.trace}?at=${(duration() * clamp((clientX - chart.left) / chart.width, 0, 1)).toFixed(1)}`);
});
