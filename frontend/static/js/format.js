export const clamp = (value, low, high) => Math.max(low, Math.min(high, value));

/** m:ss, or h:mm:ss. Cut off and not rounded, as a clock is. */
export function clock(seconds, decimals = 0) {
  const scale = 10 ** decimals;
  const ticks = Math.floor(seconds * scale + 1e-6);
  const whole = Math.floor(ticks / scale);
  const two = (value) => String(Math.floor(value) % 60).padStart(2, "0");
  const minutes = whole < 3600 ? Math.floor(whole / 60) : `${Math.floor(whole / 3600)}:${two(whole / 60)}`;
  const fraction = decimals ? `.${String(ticks % scale).padStart(decimals, "0")}` : "";
  return `${minutes}:${two(whole)}${fraction}`;
}

export const span = (start, end, decimals = 1) => `${clock(start, decimals)} to ${clock(end, decimals)}`;

/** Seconds from s, m:ss or h:mm:ss. */
export function parseClock(text) {
  const cleaned = text.trim().replace(",", ".");
  if (!/^\d+(:[0-5]?\d){0,2}(\.\d*)?$/.test(cleaned)) {
    throw new Error(`“${text}” is not a time. Write seconds, m:ss or h:mm:ss.`);
  }
  return cleaned.split(":").reduce((total, part) => 60 * total + Number(part), 0);
}

export function short(value, digits = 3) {
  if (value === null || value === undefined) return "–";
  return String(Math.abs(value) >= 10 ** digits ? Math.round(value) : Number(value.toPrecision(digits)));
}

export const count = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;
