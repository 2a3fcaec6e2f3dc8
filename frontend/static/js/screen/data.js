// The screen's requests. Recent answers are kept, which is what lets the next page or case load ahead.
import { API, call, query } from "../api.js";
import { endOf, fitted } from "./view.js";

const KEPT = 40;
const FRESH_MS = 60000;
const kept = new Map();

function get(url) {
  if (!kept.has(url) || Date.now() - kept.get(url).at > FRESH_MS) {
    const answer = call("GET", url);
    answer.catch(() => kept.delete(url));
    kept.set(url, { answer, at: Date.now() });
    if (kept.size > KEPT) kept.delete(kept.keys().next().value);
  }
  return kept.get(url).answer;
}

const base = (record) => `/api/internal/screen/${record}/`;
const address = ({ record, run, channel }, part, more) => base(record) + part + query({ run, channel, ...more });

export const overview = (view) => get(address(view, ""));
export const atCursor = (view) => get(address(view, "cursor/", { t: view.cursor }));

export function caseInFull(id, record) {
  const url = `${API}/cases/${id}/`;
  const answer = get(url);
  kept.get(url).record = record;
  return answer;
}

export function window(view) {
  const scores = ["moraes-leak", "moraes-cm", view.plot].filter(Boolean).join(",");
  return get(address(view, "window/", { start: view.start, end: endOf(view).toFixed(3), scores }));
}

export async function loadAhead(wanted) {
  try {
    const about = await overview(wanted);
    const view = fitted(wanted, about.duration_s);
    await Promise.all([window(view), view.case && caseInFull(view.case, view.record), about.detectors.length && atCursor(view)]);
  } catch {
    // A failure shows when that view is opened.
  }
}

function drop(isStale) {
  for (const url of kept.keys()) if (isStale(url)) kept.delete(url);
}

export const forgetRecord = (record) => drop((url) => url.startsWith(base(record)));

export function forgetLabels(record) {
  drop((url) => url.startsWith(`${base(record)}?`) || kept.get(url).record === record);
}
