"""The 40 x 40 grid on which phase-space methods count the boxes that a signal visits."""

import numpy as np
from numpy.typing import NDArray

from analysis.detectors.core.block import Block, shared, windows_at_50_hz
from analysis.detectors.core.compiled import kernel, strict_kernel
from analysis.detectors.core.primitives import Floats, extremes

SIDE = 40
BOXES = SIDE * SIDE


@shared
def boxes_at_50_hz(block: Block, window_s: int) -> NDArray[np.uint8]:
    return to_boxes(windows_at_50_hz(block, window_s))


@strict_kernel
def to_boxes(rows: Floats) -> NDArray[np.uint8]:
    """Each row's samples as box numbers, 0 at the row's minimum and 39 at its maximum."""
    boxes = np.zeros(rows.shape, np.uint8)
    for w in range(len(rows)):
        row, out = rows[w], boxes[w]
        low, high = extremes(row)
        if high > low:
            for i in range(len(row)):
                out[i] = min(np.int32((row[i] - low) / (high - low) * np.float32(SIDE)), SIDE - 1)
    return boxes


@kernel
def count_visits(across: NDArray[np.uint8], up: NDArray[np.uint8], delay: int, cap: int) -> Floats:
    """For each row, the visits of (across[i], up[i + delay]), at most `cap` of them to a box."""
    out = np.empty(len(across), np.float32)
    visits = np.empty(BOXES, np.int16)
    for w in range(len(out)):
        visits[:] = 0
        columns, rows = across[w], up[w, delay:]
        for i in range(len(rows)):
            visits[np.uint64(rows[i] * SIDE + columns[i])] += 1
        total = np.int16(0)
        for box in range(BOXES):
            total = np.int16(total + min(visits[box], np.int16(cap)))
        out[w] = total
    return out
