// @ts-check
// Which of a record's signals are on the screen, and the list from which the reader chooses them.
import { element } from "../dom.js";
import { required } from "./elements.js";
import { preferences, remember } from "./preferences.js";

/** @import { Overview, Signal } from "./types.js" */

const MOST_IN_VIEW = 32;
const KINDS = ["ECG", "pressure", "pleth", "other"];

/**
 * Leads first, then pressure, pleth and the rest. There is always a lead.
 * @param {Overview} overview
 * @param {number} leadIndex
 */
export function visibleSignals({ signals, leads }, leadIndex) {
  const chosen = new Map(preferences.signals);
  const wanted = signals.filter((each) => chosen.get(each.name) ?? each.is_default);
  if (!wanted.some(({ kind }) => kind === "ECG")) wanted.push(...signals.filter(({ index }) => index === leads[leadIndex]?.index));
  return wanted.sort((a, b) => KINDS.indexOf(a.kind) - KINDS.indexOf(b.kind)).slice(0, MOST_IN_VIEW);
}

/**
 * @param {string[]} names
 * @param {boolean | null} isShown With null, the choice is left to the screen again.
 */
export function chooseSignals(names, isShown) {
  const chosen = new Map(preferences.signals);
  for (const name of names) {
    if (isShown === null) chosen.delete(name);
    else chosen.set(name, isShown);
  }
  remember({ signals: [...chosen] });
}

/**
 * @param {Overview} overview
 * @param {Signal[]} visible
 * @param {number} leadIndex
 * @param {() => void} onChange
 */
export function drawSignalList({ signals, leads }, visible, leadIndex, onChange) {
  const hidden = signals.filter((each) => !visible.includes(each));
  const picked = hidden.find(({ index }) => index === leads[leadIndex]?.index);
  const summary = required("#signals summary");
  summary.textContent = hidden.length ? `Signals: ${hidden.length} hidden${picked ? `, ${picked.name} too` : ""}` : "Signals";
  summary.classList.toggle("warn", Boolean(picked));

  /** @type {(chosen: Signal[], isShown: boolean | null) => void} */
  const choose = (chosen, isShown) => {
    chooseSignals(chosen.map(({ name }) => name), isShown);
    onChange();
  };
  const visibleLeads = visible.filter(({ kind }) => kind === "ECG");
  const list = required("#signal-list");
  const focused = [...list.querySelectorAll("input")].findIndex((box) => box === document.activeElement);
  list.replaceChildren(
    ...signals.map((signal) => {
      const checked = visible.includes(signal);
      const disabled = checked ? visibleLeads.length === 1 && visibleLeads[0] === signal : visible.length >= MOST_IN_VIEW;
      const box = element("input", { type: "checkbox", checked, disabled, onchange: () => choose([signal], !checked) });
      const facts = [signal.kind, signal.unit, `${Number(signal.fs.toPrecision(4))} Hz`].filter(Boolean).join(", ");
      return element("label", {}, box, ` ${signal.name} `, element("small", { className: "muted" }, facts));
    }),
  );
  list.querySelectorAll("input")[focused]?.focus();
  required("#all-leads").onclick = () => choose(signals.filter(({ kind }) => kind === "ECG"), true);
  required("#usual-signals").onclick = () => choose(signals, null);
}
