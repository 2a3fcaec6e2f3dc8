"""The forms in which a record may be given to detectors, each turned into a list of signals."""

import math
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from analysis.signal import Signal, SignalKind, non_ecg_kind


class _HasSignals(Protocol):
    @property
    def signals(self) -> Sequence[Signal]: ...


class _WfdbRecord(Protocol):
    sig_name: Any
    units: Any
    fs: Any


RecordLike = Sequence[Signal] | _HasSignals | _WfdbRecord


def signals_of(record: RecordLike) -> Sequence[Signal]:
    """The signals of a `wfdb.Record`, of a `Recording`, or of a sequence of them."""
    if hasattr(record, "sig_name"):
        return _wfdb_signals(record)
    signals: Any = getattr(record, "signals", record)
    if not isinstance(signals, Sequence) or not all(isinstance(x, Signal) for x in signals):
        raise TypeError(
            "A record is a wfdb.Record, a Recording or a sequence of Signal,"
            f" not this {type(record).__name__}."
        )
    return signals


def named_signals(names: Sequence[str], fs: float | Sequence[float]) -> list[Signal]:
    """Empty signals, whose names tell their kinds."""
    if isinstance(names, str):
        names = [names]
    rates = np.full(len(names), fs) if np.ndim(fs) == 0 else np.asarray(fs)
    if len(rates) != len(names) or not all(1 <= rate < math.inf for rate in rates):
        raise ValueError(f"{len(names)} signals need one rate, or one each, of at least 1 Hz.")
    by_kind = {SignalKind.PRESSURE: "mmHg", SignalKind.PLETH: "NU"}
    units = [by_kind.get(non_ecg_kind(name, ""), "mV") for name in names]
    return _from_arrays(names, units, rates.tolist(), [[]] * len(names))


def _wfdb_signals(record: Any) -> list[Signal]:
    if hasattr(record, "segments"):
        raise ValueError("Join this record's segments first: read it with m2s=True.")
    if record.e_p_signal is not None or record.e_d_signal is not None:
        columns = record.dac(expanded=True) if record.e_p_signal is None else record.e_p_signal
        rates = [record.fs * count for count in record.samps_per_frame]
    elif record.p_signal is not None or record.d_signal is not None:
        columns = (record.dac() if record.p_signal is None else record.p_signal).T
        rates = [record.fs] * len(columns)
    else:
        raise ValueError("This wfdb.Record holds no samples: read it with wfdb.rdrecord.")
    names = [each or "" for each in record.sig_name or [""] * len(rates)]
    units = [each or "mV" for each in record.units or [""] * len(rates)]
    return _from_arrays(names, units, rates, columns)


def _from_arrays(
    names: Sequence[str], units: Sequence[str], rates: Sequence[float], columns: Sequence[ArrayLike]
) -> list[Signal]:
    """With the leads chosen as they are in a file, and voltages in mV."""
    # Imported here, as the readers of files are slow to import and one lead needs none of them.
    from analysis.records.leads import choose_ecg, unique_names
    from analysis.records.model import SignalSpec
    from analysis.records.units import millivolts_per

    specs = []
    for name, unit, fs, column in zip(names, units, rates, columns, strict=True):
        held = Signal.from_array(np.multiply(column, millivolts_per(unit) or 1), fs)
        specs.append(SignalSpec(name, unit, fs, held.n_samples, held.read))
    leads = choose_ecg("The record", specs, None, [])
    return [
        Signal(index, name, spec.unit, spec.fs, spec.n_samples, index in leads, spec.reader)
        for index, (name, spec) in enumerate(zip(unique_names(specs), specs, strict=True))
    ]
