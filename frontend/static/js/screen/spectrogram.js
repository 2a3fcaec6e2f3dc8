// @ts-check
// The picked lead's spectrogram, under the ECG.
import { along, required } from "./elements.js";

/** @import { View } from "./types.js" */
/** @typedef {{ start_s: number, end_s: number, columns: number, levels: string }} Spectrogram Rows of levels, from the highest frequency down. */

const DARKEST = [10, 40, 90];

/** @type {Spectrogram | null} */
let drawn = null;

/** @param {Spectrogram | null} spectrogram */
export function drawSpectrogram(spectrogram) {
  required("#spectrogram").hidden = !spectrogram;
  drawn = spectrogram;
  if (!spectrogram) return;
  const levels = atob(spectrogram.levels);
  const canvas = /** @type {HTMLCanvasElement} */ (required("#spectrogram canvas"));
  const image = new ImageData(spectrogram.columns, levels.length / spectrogram.columns);
  for (let at = 0; at < levels.length; at++) image.data.set([...DARKEST, levels.charCodeAt(at)], 4 * at);
  Object.assign(canvas, { width: image.width, height: image.height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
}

/** @param {View} view */
export function placeSpectrogram(view) {
  if (!drawn) return;
  const { style } = required("#spectrogram canvas");
  style.left = along(drawn.start_s, view);
  style.width = along(drawn.end_s, { start: drawn.start_s, width: view.width });
}
