"""Moved to analysis.records.edf.header."""

from analysis.records.edf.header import BLOCK, SIGNAL_FIELDS

__all__ = ["BLOCK", "SIGNAL_FIELDS"]
