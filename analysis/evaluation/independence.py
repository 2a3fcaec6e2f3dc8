"""Whether learned detectors were scored on records that they were trained on."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import Any

from analysis.detectors.learned.folds import is_independent, unseen_by
from analysis.evaluation.reports import DetectorStatistics, Independence


class TrainingOverlap:
    """Sums up, for each detector, the scored records that are among its training records.

    Examples
    --------
    >>> overlap = TrainingOverlap()
    >>> overlap.add("cu01", {"td": {}, "cnn": {"model": "all"}}, trained_on="cudb/cu01")
    >>> overlap.of("td")["independent"], overlap.of("cnn")["seen_in_training"]
    (True, ['cu01'])
    """

    def __init__(self) -> None:
        self._held_out: defaultdict[str, set[str]] = defaultdict(set)
        self._seen: defaultdict[str, set[str]] = defaultdict(set)

    def add(
        self, record: str, selection: Mapping[str, Mapping[str, Any]], trained_on: str | None
    ) -> None:
        """Count one scored record.

        Parameters
        ----------
        record : str
            The record's key in the statistics.
        selection : mapping
            The parameters that were asked for, by detector id.
        trained_on : str or None
            What `analysis.learning.trained_on` gave for the record.
        """
        if not trained_on:
            return
        for name, parameters in unseen_by(selection, trained_on).items():
            if not is_independent(name, parameters, trained_on):
                self._seen[name].add(record)
            elif not is_independent(name, {"model": "all"}, trained_on):
                self._held_out[name].add(record)

    def of(self, detector: str, records: Collection[str] | None = None) -> Independence:
        """A detector is independent unless one of its models scored a patient that it knew.

        With `records`, only those count.
        """
        seen, held_out = self._seen[detector], self._held_out[detector]
        if records is not None:
            seen, held_out = seen.intersection(records), held_out.intersection(records)
        return {
            "independent": not seen,
            "held_out": bool(held_out),
            "scored_by_unseen_models": sorted(held_out),
            "seen_in_training": sorted(seen),
        }

    def annotate(
        self, detectors: Mapping[str, DetectorStatistics], records: Collection[str] | None = None
    ) -> None:
        """Add the keys of `Independence` to each detector's statistics."""
        for name, statistics in detectors.items():
            independence: Independence = statistics
            independence.update(self.of(name, records))
