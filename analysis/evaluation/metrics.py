"""Se, Sp and the other statistics of a confusion matrix."""

import numpy as np
from numpy.typing import ArrayLike, NDArray


def percent(part: float, whole: float) -> float | None:
    return float(100 * part / whole) if whole else None


def none_if_nan(value: float | NDArray[np.float64]) -> float | None:
    """A plain number, or None for NaN."""
    return None if np.isnan(value) else float(value)


def confusion_metrics(counts: ArrayLike) -> dict[str, NDArray[np.float64]]:
    """Statistics of tables whose last axis is tp, fp, fn, tn; NaN where one is not defined."""
    tp, fp, fn, tn = np.moveaxis(np.asarray(counts, dtype=np.float64), -1, 0)
    with np.errstate(invalid="ignore"):
        se, sp = 100 * tp / (tp + fn), 100 * tn / (tn + fp)
        return {
            "se": se,
            "sp": sp,
            "ppv": 100 * tp / (tp + fp),
            "accuracy": 100 * (tp + tn) / (tp + fp + fn + tn),
            "ber": 100 - (se + sp) / 2,
            "kappa": 2 * (tp * tn - fp * fn) / ((tp + fp) * (fp + tn) + (tp + fn) * (fn + tn)),
        }
