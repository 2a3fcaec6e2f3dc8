// The mouse and fingers on the strips and on the overview.
import { byId } from "../dom.js";
import { clamp } from "../format.js";
import { change, overlay } from "./overlay.js";
import { isPinching, onPinch } from "./pinch.js";
import { timeInRows } from "./rows.js";
import { show, shown, slide } from "./screen.js";
import { around, onPaper, view } from "./view.js";

const SHORTEST_S = 0.1;
const CLICK_PX = 4;
const stage = byId("overlay");
const map = byId("brush").parentElement;

const shareOf = (layer, event) => (event.clientX - layer.getBoundingClientRect().left) / layer.clientWidth;
const timeAt = (event) => clamp(view.start + shareOf(stage, event) * view.width, 0, shown.about.duration_s);
const edgeAt = (event) => Math.floor(timeAt(event) * 100) / 100;

function pointAt(event) {
  return { time: timeAt(event), y: clamp(event.clientY - stage.getBoundingClientRect().top, 0, shown.height) };
}

/** `begin` gives what to do on each move, and on a release without one. */
function onDrag(layer, begin) {
  layer.addEventListener("pointerdown", (down) => {
    if (down.button || !down.isPrimary || !shown.about?.leads.length) return;
    const { move, click } = begin(down);
    let hasMoved = false;
    layer.setPointerCapture(down.pointerId);
    layer.onpointermove = (event) => {
      if (event.pointerId !== down.pointerId) return;
      if (isPinching()) return (layer.onpointermove = layer.onpointerup = null);
      hasMoved ||= Math.hypot(event.clientX - down.clientX, event.clientY - down.clientY) > CLICK_PX;
      if (hasMoved) move(event);
    };
    layer.onpointerup = layer.onpointercancel = ({ type }) => {
      layer.onpointermove = layer.onpointerup = null;
      if (!hasMoved && type === "pointerup" && !isPinching()) click?.(down);
    };
  });
}

export function setEdge(edge, time) {
  const { start, end, isFixed } = overlay.selection;
  if (isFixed) return;
  const kept = edge === "start" ? Math.min(time, end - SHORTEST_S) : Math.max(time, start + SHORTEST_S);
  change({ selection: { ...overlay.selection, [edge]: clamp(Math.round(1000 * kept) / 1000, 0, shown.about.duration_s) } });
  document.dispatchEvent(new CustomEvent("vfweb:edged"));
}

export function zoom(factor, time = view.cursor, move = show) {
  const width = clamp(view.width * factor, 1, shown.about.duration_s);
  move({ width, speed: null, start: time - ((time - view.start) * width) / view.width });
}

onDrag(stage, (down) => {
  const canReview = Boolean(byId("mark"));
  const { edge } = down.target.dataset;
  if (edge && canReview && !overlay.tool) return { move: (event) => setEdge(edge, edgeAt(event)) };
  if (overlay.tool === "calipers") {
    const first = pointAt(down);
    return { move: (event) => change({ calipers: { ...overlay.calipers, first, second: pointAt(event) } }) };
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

onPinch(stage, (middle) => {
  const { width } = view;
  const time = view.start + shareOf(stage, middle) * width;
  return (spread, now) => {
    if (!shown.about?.leads.length) return;
    const wanted = clamp(width / spread, 1, shown.about.duration_s);
    slide({ speed: null, width: wanted, start: time - shareOf(stage, now) * wanted });
  };
});

byId("rows-layer").addEventListener("click", (event) => {
  const layer = event.currentTarget;
  const time = timeInRows(view, shareOf(layer, event), (event.clientY - layer.getBoundingClientRect().top) / layer.clientHeight);
  if (time <= shown.about.duration_s) show(onPaper(time));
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
