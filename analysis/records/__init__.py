"""ECG records in and out: WFDB, EDF and BDF, their reference labels, and a rhythm simulator."""

from analysis.records.edf_writer import write_edf
from analysis.records.finding import find_records
from analysis.records.labels.table import MAX_TABLE_BYTES, LabelRow, read_label_table
from analysis.records.model import (
    MAX_DURATION_S,
    MAX_SIGNALS,
    MAX_UPLOAD_BYTES,
    NoEcgError,
    RecordError,
    Recording,
    RecordSource,
)
from analysis.records.opening import open_record
from analysis.records.options import NOT_A_RHYTHM, ReadOptions
from analysis.records.simulator import DEFAULT_PLAN, Simulation, simulate, write_simulated
from analysis.records.start_time import StartTime
from analysis.records.wfdb.annotations import read_episodes, write_wfdb_annotations
from analysis.signal import Signal, SignalKind

Channel = Signal  # its name in earlier releases

__all__ = [
    "DEFAULT_PLAN",
    "MAX_DURATION_S",
    "MAX_SIGNALS",
    "MAX_TABLE_BYTES",
    "MAX_UPLOAD_BYTES",
    "NOT_A_RHYTHM",
    "Channel",
    "LabelRow",
    "NoEcgError",
    "ReadOptions",
    "RecordError",
    "RecordSource",
    "Recording",
    "Signal",
    "SignalKind",
    "Simulation",
    "StartTime",
    "find_records",
    "open_record",
    "read_episodes",
    "read_label_table",
    "simulate",
    "write_edf",
    "write_simulated",
    "write_wfdb_annotations",
]
