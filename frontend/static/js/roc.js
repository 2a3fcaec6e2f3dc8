import { byId, element, embed, readSetup } from "./dom.js";
import { short } from "./format.js";

const { figure, detectors } = readSetup();
const model = await embed(figure, byId("roc"));
const chooser = byId("roc-detector");
const slider = byId("roc-threshold");

const percent = (part, whole) => (whole ? (100 * part) / whole : NaN);
const chosen = () => detectors[chooser.selectedIndex];
const defaultPlace = ({ curve, threshold }) => curve.threshold.indexOf(threshold);

// Uploaded calls need not follow from any threshold, so the point as run may lie off the curve.
const hasOwnCalls = (detector) => ["tp", "fp"].some((key) => detector.curve[key][defaultPlace(detector)] !== detector[key]);

/** With no place on the curve, the point as run. */
function point(detector, place) {
  const [vf, other] = [detector.tp + detector.fn, detector.fp + detector.tn];
  const [tp, fp] = [detector.curve.tp[place] ?? detector.tp, detector.curve.fp[place] ?? detector.fp];
  return { x: percent(fp, other), y: percent(tp, vf), ppv: percent(tp, tp + fp) };
}

function curve(detector) {
  const points = detector.curve.tp.map((_, place) => point(detector, place));
  return { x: points.map(({ x }) => x), y: points.map(({ y }) => y) };
}

function row(source, title, place) {
  const detector = chosen();
  const { x, y, ppv } = point(detector, place);
  model(source).data = { x: [x], y: [y] };
  const cells = [
    place === null ? "its own calls" : `${detector.vf_above ? ">" : "<"} ${short(detector.curve.threshold[place], 4)}`,
    ...[y, 100 - x, ppv].map((value) => (isNaN(value) ? "–" : value.toFixed(1))),
  ];
  return element("tr", {}, element("th", { scope: "row" }, title), ...cells.map((text) => element("td", {}, text)));
}

function move() {
  slider.ariaValueText = short(chosen().curve.threshold[slider.value], 4);
  const apply = byId("roc-apply");
  apply.form.elements.threshold.value = chosen().curve.threshold[slider.value];
  apply.hidden = !apply.dataset.isAdmin && !chosen().id.startsWith("own-");
  const asRun = hasOwnCalls(chosen()) ? null : defaultPlace(chosen());
  apply.disabled = Number(slider.value) === asRun;
  byId("roc-figures").replaceChildren(row("default", "○ As run", asRun), row("moved", "◆ Moved", slider.value));
}

function choose() {
  sessionStorage.setItem("vfweb-roc", chooser.value);
  slider.max = chosen().curve.threshold.length - 1;
  slider.value = defaultPlace(chosen());
  move();
}

detectors.forEach((detector, at) => (model(`curve ${at}`).data = curve(detector)));
chooser.selectedIndex = Math.max(0, detectors.findIndex(({ id }) => id === sessionStorage.getItem("vfweb-roc")));
chooser.addEventListener("change", choose);
slider.addEventListener("input", move);
choose();
