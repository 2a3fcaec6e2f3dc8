"""From a model's raw output to a probability."""

import numpy as np
from numpy.typing import NDArray
from sklearn.linear_model import LogisticRegression

from analysis.detectors.core.primitives import Flags, Floats


def platt(raw: Floats, vf: Flags) -> Floats:
    """The slope and offset that make log-odds of raw outputs."""
    fitted = LogisticRegression().fit(raw[:, None], vf)
    return np.array([fitted.coef_[0, 0], fitted.intercept_[0]], np.float32)


def temperature(raw: Floats, vf: Flags, weight: NDArray[np.floating]) -> Floats:
    """A slope alone, for outputs that are log-odds already. Few patients give a shaky offset."""
    fitted = LogisticRegression(fit_intercept=False).fit(raw[:, None], vf, weight / weight.mean())
    return np.array([fitted.coef_[0, 0], 0], np.float32)
