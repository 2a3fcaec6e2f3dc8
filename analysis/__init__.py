"""Detect ventricular fibrillation in ECG signals. Needs no server and no database."""

from analysis.detectors import Stream, analyze
from analysis.results import Analysis

__all__ = ["Analysis", "Stream", "analyze"]
