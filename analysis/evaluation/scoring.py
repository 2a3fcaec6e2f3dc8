"""Scoring from Python, a lead at a time."""

import sys
from dataclasses import replace

from analysis.evaluation.counts import Method, RecordCounts, count_record, score_points
from analysis.evaluation.pooling import Pool
from analysis.evaluation.reports import DetectorStatistics, Summary
from analysis.reference import Reference
from analysis.results import Analysis


def agreement(
    analysis: Analysis,
    reference: Reference,
    protocol: str = "unselected",
    *,
    duration_s: float | None = None,
    from_s: float = 0,
) -> dict[str, DetectorStatistics]:
    """Score each detector on one lead against the reference.

    Parameters
    ----------
    analysis : Analysis
        The lead's results. Measures and detectors that failed are left out.
    reference : Reference
        The record's labels.
    protocol : {"unselected", "clean"}
        Count every labelled second, or leave out windows with a VF boundary or noise.
    duration_s : float, optional
        The record's length in seconds. By default, the time of the last decision.
    from_s : float, default 0
        Where the EC57 comparison starts, in seconds. It moves no other statistic.

    Returns
    -------
    dict of DetectorStatistics
        By detector id. Ratios are percentages, and None where they are not defined.

    References
    ----------
    Amann, Tratnig and Unterkofler 2005, https://doi.org/10.1186/1475-925X-4-60

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> record = simulate([("N", 20), ("VF", 20)])
    >>> analysis = analyze(record.samples_mv[0], record.fs, ["td"])
    >>> agreement(analysis, record.reference)["td"]["ec57"]["found"]
    1
    """
    method = Method(protocol, from_s, points=sys.maxsize)
    pool = Pool([("", count_record([analysis], reference, duration_s, method))], method)
    return {id_: each.statistics(each.points()) for id_, each in pool.detectors.items()}


class Evaluation:
    """Pools statistics over records, a lead at a time, in memory that long leads do not fill.

    Parameters
    ----------
    protocol : {"unselected", "clean"}
        Count every labelled second, or leave out windows with a VF boundary or noise.
    from_s : float, default 0
        Where the EC57 comparison starts in each record, in seconds.

    Examples
    --------
    >>> from analysis import analyze
    >>> from analysis.records import simulate
    >>> evaluation = Evaluation()
    >>> for seed in range(2):
    ...     record = simulate([("N", 20), ("VF", 20)], seed=seed)
    ...     analysis = analyze(record.samples_mv[0], record.fs, ["td"])
    ...     evaluation.add(f"record {seed}", analysis, record.reference)
    >>> evaluation.summary()["detectors"]["td"]["ec57"]["found"]
    2
    """

    def __init__(self, protocol: str = "unselected", from_s: float = 0) -> None:
        self._method = Method(protocol, from_s)
        self._counts: dict[str, list[RecordCounts]] = {}
        self._patients: dict[str, str] = {}

    def add(
        self,
        record: str,
        analysis: Analysis,
        reference: Reference,
        duration_s: float | None = None,
        *,
        patient: str | None = None,
    ) -> None:
        """Count one lead.

        Parameters
        ----------
        record : str
            The record's key. Leads that share it are resampled together, and a detector that reads
            the whole record, such as `fusion`, counts on the first of them only.
        analysis : Analysis
            The lead's results.
        reference : Reference
            The record's labels.
        duration_s : float, optional
            The record's length in seconds. By default, the time of the last decision.
        patient : str, optional
            Records that share it are resampled together.
        """
        earlier = self._counts.setdefault(record, [])
        counted = {id_ for each in earlier for id_, rule in each.rules if rule.per_record}
        rules = {id_: rule for id_, rule in analysis.rules.items() if id_ not in counted}
        method = replace(self._method, points=score_points(len(self._counts)))
        earlier.append(
            count_record([replace(analysis, rules=rules)], reference, duration_s, method)
        )
        if patient:
            self._patients[record] = patient

    def summary(self) -> Summary:
        """The statistics of all leads so far, with 95% intervals from a bootstrap of patients.

        Returns
        -------
        Summary
            Ratios are percentages, and None where they are not defined.
        """
        counts = ((record, each) for record, leads in self._counts.items() for each in leads)
        return Pool(counts, self._method, self._patients).summary()
