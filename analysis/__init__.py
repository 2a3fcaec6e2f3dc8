"""Detect ventricular fibrillation in ECG signals. Needs no server and no database."""

from analysis.detectors import Stream, analyze, analyze_record, explain
from analysis.results import Analysis
from analysis.signal import Signal, SignalKind

__all__ = ["Analysis", "Signal", "SignalKind", "Stream", "analyze", "analyze_record", "explain"]
