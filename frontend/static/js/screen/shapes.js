// From the server's compact series to the columns that Bokeh draws.
export const COLORS = { vf: "#b3202c", vt: "#b86e00", quiet: "#9aa5b0", blue: "#1b5fa8", ink: "#17212b" };

/** True samples as they are; an envelope as a line that swings between its minima and maxima. */
export function line(trace) {
  if (!trace) return { x: [], y: [] };
  const values = trace.values ?? Float32Array.from({ length: 2 * trace.low.length }, (_, at) => (at % 2 ? trace.high : trace.low)[at >> 1]);
  const step = trace.values ? trace.step_s : trace.step_s / 2;
  const [x, y] = [new Float64Array(values.length), new Float64Array(values.length)];
  for (let at = 0; at < values.length; at++) {
    x[at] = trace.start_s + at * step;
    y[at] = values[at];
  }
  return { x, y };
}

/** Each stretch of equal values, as [value, start, end] in seconds. */
export function* runs(values, { start_s, step_s }) {
  for (let from = 0, to = 1; to <= values.length; to++) {
    if (to === values.length || values[to] !== values[from]) {
      yield [values[from], start_s + from * step_s, start_s + to * step_s];
      from = to;
    }
  }
}

/** The given quantiles of the values that are numbers, or null if none is. */
export function quantiles(values, ...shares) {
  const sorted = new Float64Array(values).sort();
  const last = sorted.findLastIndex(Number.isFinite); // NaN sorts last
  return last < 0 ? null : shares.map((share) => sorted[Math.round(share * last)]);
}

export function columns(rows, ...names) {
  return Object.fromEntries(names.map((name, at) => [name, rows.map((row) => row[at])]));
}

export const boxes = (rows) => columns(rows, "left", "right", "bottom", "top", "color");
export const words = (rows) => columns(rows, "x", "y", "text", "color");

/** Bokeh works through a source on every change, even from nothing to nothing. */
export function setData(source, data) {
  const isEmpty = (each) => !Object.values(each)[0].length;
  if (!(isEmpty(data) && isEmpty(source.data))) source.data = data;
}

export function multiples(step, low, high) {
  const first = Math.ceil(low / step - 1e-9);
  const length = Math.max(0, Math.floor(high / step + 1e-9) - first + 1);
  return Array.from({ length }, (_, at) => Number(((first + at) * step).toFixed(6)));
}

export function colorOf(label) {
  if (label === "VF" || label === "VFL") return COLORS.vf;
  return label === "VT" ? COLORS.vt : null;
}

export function setRange(range, start, end) {
  range.setv({ start, end });
}
