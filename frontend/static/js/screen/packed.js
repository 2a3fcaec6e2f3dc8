// @ts-check
// The server sends each series of a trace as base64 of little-endian float32.

const SERIES = ["values", "low", "high"];

/** @param {string} text */
function floats(text) {
  const binary = atob(text);
  const bytes = new Uint8Array(binary.length);
  for (let at = 0; at < bytes.length; at++) bytes[at] = binary.charCodeAt(at);
  return new Float32Array(bytes.buffer);
}

/**
 * Unpacks, in place, every trace within an answer.
 * @template T
 * @param {T} answer
 * @returns {T}
 */
export function unpacked(answer) {
  if (answer === null || typeof answer !== "object") return answer;
  const parts = /** @type {Record<string, any>} */ (answer);
  if ("step_s" in parts) {
    for (const name of SERIES) if (name in parts) parts[name] = floats(parts[name]);
  } else {
    Object.values(parts).forEach(unpacked);
  }
  return answer;
}
