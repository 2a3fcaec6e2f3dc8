// The mouse on the strips and on the overview.
import { byId } from "../dom.js";
import { clamp } from "../format.js";
import { change, overlay } from "./overlay.js";
import { frame, plots, show, shown, slide } from "./screen.js";
import { around, view } from "./view.js";

const SHORTEST_S = 0.1;
const CLICK_PX = 4;
const stage = byId("overlay");
const map = byId("brush").parentElement;

const shareOf = (layer, event) => (event.clientX - layer.getBoundingClientRect().left) / layer.clientWidth;
const timeAt = (event) => clamp(view.start + shareOf(stage, event) * view.width, 0, shown.about.duration_s);
const edgeAt = (event) => Math.floor(timeAt(event) * 100) / 100;

function pointAt(event) {
  const { start: bottom, end: top } = plots.signal("y");
  const down = clamp((event.clientY - stage.getBoundingClientRect().top) / frame().height, 0, 1);
  return { time: timeAt(event), mv: top - down * (top - bottom) };
}

/** `begin` gives what to do on each move, and on a release without one. */
function onDrag(layer, begin) {
  layer.addEventListener("pointerdown", (down) => {
    if (down.button || !shown.about?.leads.length) return;
    const { move, click } = begin(down);
    let hasMoved = false;
    layer.setPointerCapture(down.pointerId);
    layer.onpointermove = (event) => {
      hasMoved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > CLICK_PX;
      if (hasMoved) move(event);
    };
    layer.onlostpointercapture = () => {
      layer.onpointermove = null;
      if (!hasMoved) click?.(down);
    };
  });
}

export function setEdge(edge, time) {
  const { start, end } = overlay.selection;
  const kept = edge === "start" ? Math.min(time, end - SHORTEST_S) : Math.max(time, start + SHORTEST_S);
  change({ selection: { ...overlay.selection, [edge]: clamp(kept, 0, shown.about.duration_s) } });
  document.dispatchEvent(new CustomEvent("vfweb:edged"));
}

export function zoom(factor, time = view.cursor, move = show) {
  const width = clamp(view.width * factor, 1, shown.about.duration_s);
  move({ width, start: time - ((time - view.start) * width) / view.width });
}

onDrag(stage, (down) => {
  const canReview = Boolean(byId("mark"));
  const { edge } = down.target.dataset;
  if (edge && canReview && !overlay.tool) return { move: (event) => setEdge(edge, edgeAt(event)) };
  if (overlay.tool === "calipers") {
    const first = pointAt(down);
    return { move: (event) => change({ calipers: [first, pointAt(event)] }), click: () => change({ calipers: null }) };
  }
  if (canReview && (overlay.tool === "mark" || down.shiftKey)) {
    const first = edgeAt(down);
    const move = (event) => {
      const [start, end] = [first, edgeAt(event)].sort((a, b) => a - b);
      if (end > start) change({ selection: { start, end, isMark: true }, tool: null });
    };
    return { move };
  }
  const { start } = view;
  return {
    move: (event) => slide({ start: start - (shareOf(stage, event) - shareOf(stage, down)) * view.width }),
    click: (event) => show({ cursor: Math.round(timeAt(event)) }),
  };
});

onDrag(map, () => {
  const go = (event) => slide(around(shareOf(map, event) * shown.about.duration_s));
  return { move: go, click: go };
});

stage.addEventListener(
  "wheel",
  (event) => {
    if (!shown.about?.leads.length) return;
    event.preventDefault();
    const pixels = (delta) => (event.deltaMode ? 30 * delta : delta);
    const sideways = event.shiftKey ? event.deltaX + event.deltaY : Math.abs(event.deltaX) > Math.abs(event.deltaY) && event.deltaX;
    if (sideways) slide({ start: view.start + (pixels(sideways) / stage.clientWidth) * view.width });
    else zoom(Math.exp(pixels(event.deltaY) / 400), timeAt(event), slide);
  },
  { passive: false },
);
