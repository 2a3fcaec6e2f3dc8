"""Moved to analysis.records.wfdb.annotations."""

from analysis.records.wfdb.annotations import write_wfdb_annotations

__all__ = ["write_wfdb_annotations"]
