"""Moved to analysis.records.wfdb.record."""

from analysis.records.wfdb.record import SIMULATED_COMMENT

__all__ = ["SIMULATED_COMMENT"]
