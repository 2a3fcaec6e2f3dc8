"""One lead of ECG that can be read a piece at a time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray


class Signal(Protocol):
    """Samples in millivolts, in true time: NaN stands for invalid samples and for gaps."""

    @property
    def fs(self) -> float: ...

    @property
    def n_samples(self) -> int: ...

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        """Samples [start, stop), where 0 <= start <= stop <= n_samples."""


@dataclass(frozen=True)
class ArraySignal:
    """A signal held in memory."""

    samples_mv: NDArray[np.floating]
    fs: float

    @property
    def n_samples(self) -> int:
        return len(self.samples_mv)

    def read(self, start: int, stop: int) -> NDArray[np.float32]:
        return np.asarray(self.samples_mv[start:stop], dtype=np.float32)
