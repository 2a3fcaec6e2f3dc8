"""Live use: packets of samples in, decisions out."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from analysis.detectors.core.block import FUTURE_S, PAST_S, check_rate, first_sample, whole_seconds
from analysis.detectors.core.primitives import Floats
from analysis.detectors.engine import as_lead, run_span
from analysis.detectors.registry import Selection, resolve
from analysis.results import WINDOW_S, Analysis
from analysis.signal import Signal


@dataclass
class _Recent:
    """A growing signal that keeps only its samples from index `first` on."""

    fs: float
    samples: Floats
    first: int = 0

    @property
    def n_samples(self) -> int:
        return self.first + len(self.samples)

    def read(self, start: int, stop: int) -> Floats:
        return self.samples[start - self.first : stop - self.first]

    def signal(self) -> Signal:
        return Signal(0, "ECG", "mV", self.fs, self.n_samples, True, self.read)

    def forget_before(self, index: int) -> None:
        if index > self.first:
            self.samples, self.first = self.samples[index - self.first :].copy(), index


class Stream:
    """Gives the scores and decisions that `analyze` would, 1 s late, and keeps 13 s of signal."""

    def __init__(self, fs: float, detectors: Selection = None) -> None:
        check_rate(fs)
        self._chosen = resolve(detectors)
        self._recent = _Recent(fs, np.empty(0, np.float32))
        self._done_s = WINDOW_S - 1
        self._finished = False
        self._nothing = run_span(self._recent.signal(), 0, 0, self._chosen)

    def push(self, samples_mv: ArrayLike) -> Analysis:
        """Take a packet of any size, with NaN for lost samples. Returns the new decisions."""
        if self._finished:
            raise ValueError("This stream is finished, and takes no more samples.")
        self._recent.samples = np.concatenate([self._recent.samples, as_lead(samples_mv)])
        return self._decide(held_back_s=FUTURE_S)

    def finish(self) -> Analysis:
        """End the signal. Returns the last decision, which was waiting for its look-ahead."""
        self._finished = True
        return self._decide(held_back_s=0)

    def _decide(self, held_back_s: int) -> Analysis:
        recent = self._recent
        ready_s = whole_seconds(recent.n_samples, recent.fs) - held_back_s
        if ready_s <= self._done_s:
            return replace(self._nothing)
        analysis = run_span(recent.signal(), self._done_s, ready_s, self._chosen)
        self._done_s = ready_s
        recent.forget_before(first_sample(ready_s + 1 - WINDOW_S - PAST_S, recent.fs))
        return analysis
