"""The learned detectors' models, and what they were trained on."""

from analysis.learning.fingerprint import record_trained_on, trained_on
from analysis.learning.folds import is_independent, unseen_by

__all__ = ["is_independent", "record_trained_on", "trained_on", "unseen_by"]
