"""The share of cases that got each answer, with an interval that counts patients."""

from collections.abc import Hashable, Sequence

import numpy as np

from analysis.evaluation.bootstrap import resample_sums
from analysis.evaluation.sampling import Estimate

_Z = 1.959964


def estimate_shares(
    choices: Sequence[str], answers: Sequence[str], patients: Sequence[Hashable]
) -> dict[str, Estimate]:
    """Each choice's percentage of the answers, with a 95% interval from resampling patients.

    Resampling understates the doubt about a rare answer, so no interval is narrower than Wilson's.
    Where all patients have the same share, each counts as one case in that. With one case each,
    there is nothing to resample, and the interval is Wilson's.

    Parameters
    ----------
    choices : sequence of str
        Every possible answer.
    answers, patients : sequence
        Those of each case. With fewer than two patients there is no interval.

    References
    ----------
    Wilson 1927, https://doi.org/10.1080/01621459.1927.10502953

    Examples
    --------
    >>> share = estimate_shares(["true", "false"], ["false"] * 10, range(10))["true"]
    >>> share.value, share.low, round(share.high, 1)
    (0.0, 0.0, 27.8)
    """
    if not answers:
        return dict.fromkeys(choices, Estimate())
    rows = {patient: at for at, patient in enumerate(dict.fromkeys(patients))}
    columns = {choice: at for at, choice in enumerate(choices)}
    counts = np.zeros((len(rows), len(columns)))
    np.add.at(counts, ([rows[it] for it in patients], [columns[it] for it in answers]), 1)
    shares = counts.sum(axis=0) / len(answers)
    if len(rows) < 2:
        return {choice: Estimate(100 * float(shares[at])) for choice, at in columns.items()}
    low = high = shares
    if len(rows) < len(answers):
        sums = resample_sums(counts)
        low, high = np.percentile(sums / sums.sum(axis=1, keepdims=True), [2.5, 97.5], axis=0)
    n = np.where(np.isclose(low, high), len(rows), len(answers))
    middle = (n * shares + _Z**2 / 2) / (n + _Z**2)
    reach = _Z * np.sqrt(n * shares * (1 - shares) + _Z**2 / 4) / (n + _Z**2)
    table = np.column_stack(
        [shares, np.minimum(low, middle - reach), np.maximum(high, middle + reach)]
    )
    return {
        choice: Estimate(*(100 * table[at].clip(0, 1)).tolist()) for choice, at in columns.items()
    }
