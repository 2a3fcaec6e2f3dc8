"""Moved to analysis.records.edf.record."""

from analysis.records.edf.record import EXPORT_MARK, LENGTH_MARK, PARTIAL_MARK

__all__ = ["EXPORT_MARK", "LENGTH_MARK", "PARTIAL_MARK"]
