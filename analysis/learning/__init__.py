"""The learned detectors' models, and what they were trained on."""

from analysis.learning.fingerprint import trained_on
from analysis.learning.folds import is_independent, unseen_by

__all__ = ["is_independent", "trained_on", "unseen_by"]
