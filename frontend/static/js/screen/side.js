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
  const isFooled = second?.hindsight?.rhythm === "compressions";
  const readings = (second?.readings ?? []).map(({ detector, rhythm, reason }) =>
    element("p", { className: "muted" }, `${detector} at ${clock(second.time_s)}, from the past alone: `, ...(isFooled ? ["compressions mislead it and the other detectors"] : [element("b", {}, rhythm), reason && ` (${reason})`])),
  );
  const denied = about.outline.episodes.find(({ is_denied, start_s, end_s }) => is_denied && start_s < view.cursor && view.cursor <= end_s);
  const { rhythm: named, rate_bpm } = second?.hindsight ?? {};
  const rhythm = denied ? named?.replace("likely", "possible") : named;
  const words = [rhythm, rate_bpm && `${Math.round(rate_bpm)}/min`].filter(Boolean).join(", ");
  const found = words && element("p", { id: "hindsight" }, "In hindsight: ", element("b", { className: rhythm.endsWith("VF") ? "alarm" : "" }, words));
  fill(byId("readings"), found, ...readings);
  byId("at-cursor").hidden = !second;
  if (!second) {
    byId("at").textContent = "";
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

function scoreRow({ id, summary, score_name, rule, error, in_panel }, result, view, onChoose) {
  const onclick = () => onChoose(view.plot === id ? null : id);
  const title = `${summary} Its score is ${score_name}. Click to plot it.`;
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
    element("td", { title: score_name }, short(result?.score)),
    element("td", { className: "muted" }, rule ? `${rule.vf_above ? ">" : "<"} ${short(rule.threshold)}` : (score_name.match(/\((.*)\)/)?.[1] ?? "")),
    element("td", { title: error ?? "" }, ["VF", "failed"].includes(says) ? element("b", { className: "alarm" }, verdict) : verdict),
  );
}
