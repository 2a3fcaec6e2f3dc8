"""The learned detectors' models, and what they were trained on."""

from analysis.learning.fingerprint import trained_on

__all__ = ["trained_on"]
