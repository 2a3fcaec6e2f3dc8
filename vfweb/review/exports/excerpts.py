"""A stretch of all of a record's signals, as numbers or as a WFDB record."""

import math
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from analysis.records.units import unit_as_read
from analysis.records.wfdb.writer import write_record
from analysis.report import shortest_floats
from analysis.signal import Signal
from vfweb.accounts.models import User
from vfweb.core.exceptions import Refused
from vfweb.records.importing import open_stored_record
from vfweb.review.cases.blinding import hidden_in
from vfweb.review.reference.references import ReferenceChoice, reference_of
from vfweb.runs.models import Run

# A request waits for all of either.
MOST_SAMPLES_AS_JSON = 2_000_000
MOST_SAMPLES_AS_WFDB = 5_000_000


@dataclass(frozen=True)
class SignalExcerpt:
    name: str
    kind: str
    unit: str
    fs: float
    start_s: float
    samples: list[float | None]


@contextmanager
def every_signal(run: Run) -> Iterator[list[Signal]]:
    """From the original files, if a worker has not stored all of them yet."""
    stored = run.open_signals()
    if len(stored) == len(run.record.signals):
        yield stored
    else:
        with open_stored_record(run.record, run.signals) as recording:
            yield recording.signals


def signal_excerpts(run: Run, start_s: float, end_s: float | None) -> list[SignalExcerpt]:
    """The samples whose times lie in [start_s, end_s)."""
    with every_signal(run) as signals:
        end_s = _checked_end(
            run, sum(each.fs for each in signals), start_s, end_s, MOST_SAMPLES_AS_JSON
        )
        return [_excerpt(signal, start_s, end_s) for signal in signals]


def write_wfdb_zip(
    user: User, run: Run, choice: ReferenceChoice, start_s: float, end_s: float | None, folder: Path
) -> Path:
    """The labels are left out if the record has none, or if blind review hides them."""
    record = run.record
    hidden = hidden_in(user, record)
    is_hidden = hidden.reference and choice == ReferenceChoice()
    choice = choice if is_hidden else choice.allowed(user, hidden)
    reference = None if is_hidden else reference_of(record, choice)
    if start_s >= record.duration_s:
        raise Refused(f"The record ends at {record.duration_s:g} s, before this stretch starts.")
    name = f"{re.sub(r'[^A-Za-z0-9_]', '_', record.name)[:30]}_{math.floor(start_s)}s"
    comments = [f"Labels: the {choice} reference."] * bool(reference)
    comments += filter(None, (record.credit, record.licence))
    with every_signal(run) as signals:
        # Slower signals are written at the rate of the fastest lead.
        lead_fs = max(each.fs for each in signals if each.is_ecg)
        written_fs = sum(max(each.fs, lead_fs) for each in signals)
        end_s = _checked_end(run, written_fs, start_s, end_s, MOST_SAMPLES_AS_WFDB)
        paths = write_record(
            folder / name, signals, start_s, end_s, reference, comments, simulated=record.simulated
        )
    with zipfile.ZipFile(folder / f"{name}.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for path in paths:
            archive.write(path, path.name)
    return folder / f"{name}.zip"


def _checked_end(
    run: Run, total_fs: float, start_s: float, end_s: float | None, most_samples: int
) -> float:
    if end_s is not None and end_s <= start_s:
        raise Refused("The end must come after the start.")
    end_s = min(run.record.duration_s, math.inf if end_s is None else end_s)
    longest_s = most_samples / total_fs
    if end_s - start_s > longest_s:
        raise Refused(
            f"Ask for at most {math.floor(longest_s):,} s of this record at a time, which is "
            f"{most_samples:,} samples."
        )
    return end_s


def _excerpt(signal: Signal, start_s: float, end_s: float) -> SignalExcerpt:
    first, stop = (math.ceil(time_s * signal.fs - 1e-6) for time_s in (start_s, end_s))
    stop = min(stop, signal.n_samples)
    return SignalExcerpt(
        signal.name,
        signal.kind,
        "mV" if signal.is_ecg else unit_as_read(signal.unit),
        signal.fs,
        first / signal.fs,
        shortest_floats(signal.read(min(first, stop), stop)),
    )
