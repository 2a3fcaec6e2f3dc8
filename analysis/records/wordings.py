"""Moved to analysis.records.labels.rhythm_names."""

from analysis.records.labels.rhythm_names import KNOWN_CODES

__all__ = ["KNOWN_CODES"]
