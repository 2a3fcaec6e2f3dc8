"""Moved to analysis.records.labels.table."""

from analysis.records.labels.table import MAX_TABLE_BYTES

__all__ = ["MAX_TABLE_BYTES"]
