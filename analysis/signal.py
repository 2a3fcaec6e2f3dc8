"""A record's signals, which are read a piece at a time. Those of kind ECG are its leads."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

Samples = NDArray[np.float32]
Reader = Callable[[int, int], Samples]


class SignalKind(StrEnum):
    """What a signal measures. The values are stored and served, so they never change."""

    ECG = "ECG"
    PRESSURE = "pressure"
    PLETH = "pleth"
    OTHER = "other"


@dataclass(frozen=True)
class Signal:
    """One sampled signal in true time, in which NaN stands for invalid samples and for gaps.

    Attributes
    ----------
    index : int
        Its place among all of its record's signals, from 0.
    name : str
        Its name, which is unique in its record.
    unit : str
        As the file gives it. A voltage is nevertheless always read in mV.
    fs : float
        The sampling rate in Hz.
    n_samples : int
        Its length in samples, gaps included.
    is_ecg : bool
        Whether it is a lead.
    """

    index: int
    name: str
    unit: str
    fs: float
    n_samples: int
    is_ecg: bool
    _reader: Reader = field(repr=False, compare=False)

    @classmethod
    def from_array(
        cls,
        samples: ArrayLike,
        fs: float,
        name: str = "ECG",
        unit: str = "mV",
        *,
        index: int = 0,
        is_ecg: bool = True,
    ) -> "Signal":
        """Make a signal of samples that are held in memory. By default it is a lead in mV.

        Parameters
        ----------
        samples : array_like, shape (n_samples,)
            The values, with NaN for missing ones. A voltage must be in mV.
        fs : float
            The sampling rate in Hz.
        name, unit : str
            For a signal that is no lead, these decide its `kind`.
        index : int
            Its place among its record's signals.
        is_ecg : bool
            Whether it is a lead.

        Examples
        --------
        >>> Signal.from_array([80, 120, 95], 125, "ABP", "mmHg", is_ecg=False).kind
        <SignalKind.PRESSURE: 'pressure'>
        """
        held = np.asarray(samples)

        def read(start: int, stop: int) -> Samples:
            return np.asarray(held[start:stop], dtype=np.float32)

        return cls(index, name, unit, fs, len(held), is_ecg, read)

    @property
    def kind(self) -> SignalKind:
        return SignalKind.ECG if self.is_ecg else non_ecg_kind(self.name, self.unit)

    def read(self, start: int, stop: int) -> Samples:
        """Read the samples from `start` up to, but not including, `stop`.

        Returns
        -------
        ndarray of float32
            In mV, or in `unit` if that is no voltage. NaN marks a missing sample.

        Raises
        ------
        IndexError
            If the range is not within the signal.

        Examples
        --------
        >>> Signal.from_array([0.0, 0.5, 1.0], fs=250).read(1, 3).tolist()
        [0.5, 1.0]
        """
        if not 0 <= start <= stop <= self.n_samples:
            raise IndexError(f"samples {start} to {stop} are outside 0 to {self.n_samples}")
        return self._reader(int(start), int(stop))


def _words(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"(?<![^\W\d_])(?:{pattern})(?![^\W\d_])")


# Breathing and gases are measured as pressures too, and a monitor's numbers are no waveforms.
_NO_PULSE = _words(
    r"\w*co2|\w*[ptac]o2|o2|resp\w*|nasal|oral|airway|air|paw|awp|[cei]pap|mask|o?esoph\w*|pes|"
    r"\w*flow|thor\w*|abd\w*|chest|uc|toco|iup|ni?bp\w*|cuff|\w*sys|\w*dias?|\w*mean|rate|hr|"
    r"status|quality|amp\w*"
)
_PLETH = _words(r"\w*pleth\w*|plth|\w?ppg\w?|bvp|pulse?|pulse?wave\w*|spo2 ?(?:wave\w*|wf|curve)")
_PRESSURE = _words(r"[ai]?bp|art|arterial|aop?|aort\w*|pap?|cvp|[lr][av]p|uap|fap|blood ?press\w*")
_BLOOD_PRESSURE_UNITS = {"mmhg", "kpa", "torr"}
_NUMERIC_UNITS = {"bpm", "1/min", "/min", "%"}


def non_ecg_kind(name: str, unit: str) -> SignalKind:
    """Pressure for a blood pressure, pleth for an optical pulse wave, and otherwise other."""
    name, unit = name[:200].casefold().replace("_", " "), unit.casefold().replace(" ", "")
    is_pleth = bool(_PLETH.search(name))
    if unit in _NUMERIC_UNITS and "pleth" not in name:
        return SignalKind.OTHER
    if _NO_PULSE.search(name.replace("spo2", "") if is_pleth else name):
        return SignalKind.OTHER
    if unit in _BLOOD_PRESSURE_UNITS or _PRESSURE.search(name):
        return SignalKind.PRESSURE
    return SignalKind.PLETH if is_pleth else SignalKind.OTHER
