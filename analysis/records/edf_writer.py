"""Moved to analysis.records.edf.writer."""

from analysis.records.edf.writer import write_edf

__all__ = ["write_edf"]
