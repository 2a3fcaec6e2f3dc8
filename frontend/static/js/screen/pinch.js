// @ts-check
// Two fingers on a layer.

/** @typedef {{ clientX: number }} Place */

/** @type {Map<number, PointerEvent>} */
const fingers = new Map();
/** @type {((event: PointerEvent) => void) | null} */
let pinch = null;

/** True from the second finger's touch until both have left, so that the last one drags nothing. */
export const isPinching = () => pinch !== null;

function measure() {
  const [a, b] = fingers.values();
  return { distance: Math.max(1, Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY)), middle: { clientX: (a.clientX + b.clientX) / 2 } };
}

/**
 * @param {HTMLElement} layer
 * @param {(middle: Place) => (spread: number, middle: Place) => void} begin Gives what to do on each move.
 */
export function onPinch(layer, begin) {
  layer.addEventListener("pointerdown", (down) => {
    if (down.pointerType !== "touch") return;
    fingers.set(down.pointerId, down);
    if (fingers.size !== 2) return;
    const first = measure();
    const move = begin(first.middle);
    pinch = () => {
      const { distance, middle } = measure();
      move(distance / first.distance, middle);
    };
  });
  layer.addEventListener("pointermove", (event) => {
    if (!fingers.has(event.pointerId)) return;
    fingers.set(event.pointerId, event);
    if (fingers.size === 2) pinch?.(event);
  });
  for (const type of /** @type {const} */ (["pointerup", "pointercancel"])) {
    addEventListener(type, ({ pointerId }) => {
      fingers.delete(pointerId);
      if (!fingers.size) pinch = null;
    });
  }
}
