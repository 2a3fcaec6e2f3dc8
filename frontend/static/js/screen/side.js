// Beside the strips: the phase space and every score, for the window that ends at the cursor.
import { byId, element, fill } from "../dom.js";
import { clock, short } from "../format.js";
import { boxes } from "./shapes.js";
import { WINDOW_S } from "./view.js";

// By visits to a box. ETD discounts boxes past five.
const SHADES = ["#b5d1ec", "#82b1de", "#4f8fcc", "#2f70b4", "#1d5492", "#17212b"];
const SAYS = { 9: "VF", 0: "no", t: "VT", a: "asystole", n: "noise", "-": "none", " ": "…" };

byId("visits").append(
  ...SHADES.map((shade, at) => {
    const key = element("i", {}, at < SHADES.length - 1 ? at + 1 : `${at + 1}+`);
    Object.assign(key.style, { background: shade, color: at < 3 ? "#17212b" : "#fff" });
    return key;
  }),
);

export function drawSide(plot, view, about, second, onChoose) {
  const readings = (second?.readings ?? []).map(({ detector, rhythm, reason }) =>
    element("p", {}, `${detector} at ${clock(second.time_s)}: `, element("b", { className: rhythm === "VF" ? "alarm" : "" }, rhythm), element("br"), reason),
  );
  fill(byId("readings"), ...readings);
  byId("at-cursor").hidden = !second;
  if (!second) {
    byId("at").textContent = about.hidden.includes("detectors") ? "Detectors are hidden, so that your verdict is your own." : "";
    return;
  }
  const { time_s, phase_space: space } = second;
  byId("at").textContent = `Phase space of ${about.leads[view.channel].name}, ${clock(time_s - WINDOW_S)} to ${clock(time_s)}${space ? "" : ": no decision"}`;
  const visited = (space?.counts ?? []).flatMap((row, y) =>
    row.flatMap((visits, x) => (visits ? [[x, x + 1, y, y + 1, SHADES[Math.min(visits, SHADES.length) - 1]]] : [])),
  );
  plot("boxes").data = boxes(visited);
  byId("d").textContent = short(space?.d);
  byId("e").textContent = short(space?.e);

  const focused = byId("scores").querySelector(":focus")?.value;
  const isUsual = ({ id, has_lane }) => has_lane || id === view.plot || id === view.beside;
  const [usual, rest] = [about.detectors.filter(isUsual), about.detectors.filter((each) => !isUsual(each))];
  const isUnfolded = byId("all-scores").ariaExpanded === "true";
  Object.assign(byId("all-scores"), { hidden: !rest.length, textContent: isUnfolded ? "Fewer scores" : `${rest.length} more scores` });
  byId("scores").replaceChildren(...[...usual, ...(isUnfolded ? rest : [])].map((each) => scoreRow(each, second.detectors[each.id], view, onChoose)));
  if (focused) byId("scores").querySelector(`[value="${CSS.escape(focused)}"]`)?.focus();
}

function scoreRow({ id, summary, rule, error, in_panel }, result, view, onChoose) {
  const onclick = () => onChoose(view.plot === id ? null : id);
  const title = `${summary} Click to plot its score.`;
  const name = element("button", { className: "plain", value: id, title, onclick, ariaPressed: view.plot === id }, in_panel ? element("b", {}, id) : id);
  const says = error ? "failed" : rule ? SAYS[result?.mark] : "";
  // Some methods have further conditions, so that the score alone does not always decide.
  const isBeyond = rule && result?.score != null && (rule.vf_above ? result.score > rule.threshold : result.score < rule.threshold);
  const isOverruled = ["VF", "no"].includes(says) && isBeyond !== (says === "VF");
  const verdict = isOverruled ? element("abbr", { title: "Another of the method's conditions decided" }, `${says}*`) : says;
  return element(
    "tr",
    {},
    element("th", { scope: "row" }, name),
    element("td", {}, short(result?.score)),
    element("td", { className: "muted" }, rule ? `${rule.vf_above ? ">" : "<"} ${short(rule.threshold)}` : ""),
    element("td", { title: error ?? "" }, ["VF", "failed"].includes(says) ? element("b", { className: "alarm" }, verdict) : verdict),
  );
}
