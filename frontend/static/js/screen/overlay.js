// What lies on top of the figures: the cursor, the brush, a selected interval and the calipers.
import { byId } from "../dom.js";
import { clock, span } from "../format.js";
import { drawCalipers } from "./calipers.js";
import { shown } from "./screen.js";
import { WINDOW_S, endOf, paperWidth, view } from "./view.js";

/** What review.js last gave to be drawn. */
export const overlay = { tool: null, selection: null, calipers: null, event: null };

function place(box, from, to, { start, width } = view) {
  box.style.left = `${(100 * (from - start)) / width}%`;
  if (to !== null) box.style.width = `${(100 * (to - from)) / width}%`;
}

export function drawOverlay(parts) {
  Object.assign(overlay, parts);
  draw();
}

function draw() {
  if (!shown.about || view.start === null) return;
  place(byId("brush"), view.start, endOf(view), { start: 0, width: shown.about.duration_s });
  place(byId("cursor"), view.cursor, null);
  place(byId("window"), view.cursor - WINDOW_S, view.cursor);
  byId("overlay").classList.toggle("aiming", Boolean(overlay.tool));
  for (const tool of ["calipers", "mark"]) byId(tool)?.setAttribute("aria-pressed", overlay.tool === tool);
  drawSelection(byId("selection"), overlay.selection);
  drawEvent(byId("event"), overlay.event);
  drawCalipers(overlay.calipers, view, shown.rows);
}

function drawEvent(box, event) {
  box.hidden = !event;
  if (!event) return;
  const end = event.end_s ?? event.time_s;
  place(box, event.time_s, end);
  box.style.height = `${shown.height}px`;
  // At the record's very end, the line would lie just past the paper.
  box.style.translate = event.time_s >= endOf(view) - 0.01 && event.time_s <= endOf(view) + 0.01 ? "-3px" : "";
  box.classList.toggle("late", end > view.start + view.width / 2);
  box.querySelector(".text").textContent = `${event.text || "Event"} at ${clock(event.time_s)}`;
}

function drawSelection(box, selection) {
  box.hidden = !selection;
  if (!selection) return;
  place(box, selection.start, selection.end);
  box.style.height = `${shown.height}px`;
  box.querySelector(".text").textContent = `${selection.isMark ? "Mark" : "Case"} ${span(selection.start, selection.end, 2)}`;
  box.style.setProperty("--offscreen", `${(paperWidth() * Math.max(0, view.start - selection.start)) / view.width}px`);
  box.classList.toggle("fixed", Boolean(selection.isFixed));
}

document.addEventListener("vfweb:moved", draw);
document.addEventListener("vfweb:drawn", draw);
