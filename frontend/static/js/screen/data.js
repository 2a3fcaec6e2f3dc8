// The screen's requests. Recent answers are kept, which is what lets the next page or case load ahead.
import { API, call, query } from "../api.js";
import { readSetup } from "../dom.js";
import { unpacked } from "./packed.js";
import { preferences } from "./preferences.js";
import { withKeys } from "./questions.js";
import { ROW_COUNT } from "./rows.js";
import { visibleSignals } from "./signals.js";
import { endOf, fitted, isJudging } from "./view.js";

const SETUP = readSetup();
export const SCORE_STRIPS = SETUP.score_strips;
const KEPT = 40;
const FRESH_MS = 60000;
const kept = new Map();

function get(url, caseId) {
  const earlier = kept.get(url);
  if (earlier && Date.now() - earlier.at <= FRESH_MS) return earlier.answer;
  const entry = { at: Date.now() };
  entry.answer = call("GET", isJudging(caseId) ? `${url}&judging=true` : url).then(unpacked, (error) => {
    entry.at = 0;
    // Offline, what was seen before can be opened again, so that its verdict can be corrected.
    if (error.status === 0 && earlier) return earlier.answer;
    throw error;
  });
  kept.delete(url);
  kept.set(url, entry);
  if (kept.size > KEPT) kept.delete(kept.keys().next().value);
  return entry.answer;
}

const base = (record) => `/api/internal/screen/${record}/`;
const address = (view, part, more) => base(view.record) + part + query({ run: view.run, channel: view.channel, case: view.case, ...more });
const stretch = (view) => ({ start: view.start, end: endOf(view).toFixed(3), wander: preferences.wander, hum: preferences.hum });

export const overview = (view) => get(address(view, ""), view.case);
export const atCursor = (view) => get(address(view, "cursor/", { t: view.cursor }), view.case);

export const spectrogram = (view) => get(address(view, "spectrogram/", stretch(view)), view.case);

export function caseInFull(id, record) {
  const url = `${API}/cases/${id}/?`;
  const answer = get(url, id);
  kept.get(url).record = record;
  return answer.then((one) => ({ ...one, questions: withKeys(one.questions, SETUP) }));
}

export function window(view, about) {
  if (view.rows) return get(address(view, "rows/", { ...stretch(view), rows: ROW_COUNT }), view.case);
  const signals = visibleSignals(about, view.channel).map(({ index }) => index).join(",");
  const scores = [...Object.values(SCORE_STRIPS), view.plot].filter(Boolean).join(",");
  return get(address(view, "window/", { ...stretch(view), signals, scores }), view.case);
}

export async function loadAhead(wanted) {
  try {
    const about = await overview(wanted);
    const view = fitted(wanted, about.duration_s);
    await Promise.all([window(view, about), view.case && caseInFull(view.case, view.record), about.detectors.length && atCursor(view)]);
  } catch {
    // A failure shows when that view is opened.
  }
}

function expire(isStale) {
  for (const [url, entry] of kept) if (isStale(url)) entry.at = 0;
}

export const forgetRecord = (record) => expire((url) => url.startsWith(base(record)));

export function forgetLabels(record) {
  expire((url) => url.startsWith(`${base(record)}?`) || kept.get(url).record === record);
}
