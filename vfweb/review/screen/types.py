"""What the record screen is sent. frontend/static/js/screen/types.js has the browser's side."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NotRequired, TypedDict

from analysis.reference import Interval
from analysis.traces import Lane, Trace


@dataclass(frozen=True)
class Window:
    """Signals and faults of quality are by the signal's index, and lanes and scores by detector."""

    signals: dict[int, Trace]
    quality: dict[int, list[Interval]]
    lk: Trace
    lanes: dict[str, Lane]
    scores: dict[str, Trace]


class RunState(TypedDict):
    status: str
    progress: float
    error: str
    is_main: bool
    is_outdated: bool


class LeadName(TypedDict):
    name: str
    index: int


class SignalDescription(LeadName):
    """`least_span` is the least range to draw the signal in, in its own unit."""

    kind: str
    unit: str
    fs: float
    is_default: bool
    least_span: float


class DetectorDescription(TypedDict):
    """`has_lane` says whose lane is drawn unless the reader asks for all of them."""

    id: str
    summary: str
    score_name: str
    rule: Mapping[str, float | bool] | None
    has_lane: bool
    in_panel: NotRequired[bool]
    reads_record: NotRequired[bool]
    error: NotRequired[str | None]


class ClockTime(TypedDict):
    """When the record began, in seconds after midnight."""

    date: dt.date | None
    seconds: float


class Outline(TypedDict):
    """The record's summary. `has_rhythms`: episodes were looked for, and may be shown."""

    headline: list[str]
    has_rhythms: bool
    episodes: Sequence[Mapping[str, object]]
    shocks_s: list[float]
    rate: Mapping[str, float | str] | None


class WindowFindings(TypedDict):
    notes: Sequence[Mapping[str, object]]
    found: Sequence[Mapping[str, object]]
    beats_s: list[float]


class CursorFindings(TypedDict):
    """The rhythm in hindsight, and the heart rate."""

    rhythm: str
    rate_bpm: float | None


class Overview(TypedDict):
    """All that does not depend on the window. `leads` is empty until the signals are stored."""

    id: int
    name: str
    collection: str
    duration_s: float
    clock: ClockTime | None
    simulated: bool
    has_namesake: bool
    warnings: list[str]
    run: RunState
    leads: list[LeadName]
    signals: list[SignalDescription]
    hidden: list[str]
    reference: Mapping[str, object] | None
    cases: Sequence[Mapping[str, object]]
    detectors: list[DetectorDescription]
    share: Mapping[str, float | str] | None
    outline: Outline


class RhythmReading(TypedDict):
    """What a detector of the whole record calls a second, and why."""

    detector: str
    rhythm: str
    reason: str


class PhaseSpaceCounts(TypedDict):
    counts: list[list[int]]
    d: float
    e: float


class DetectorScore(TypedDict):
    """`mark` is a character of a `Lane`."""

    score: float | None
    mark: str


class CursorData(TypedDict):
    """What the detectors made of the window that ends at `time_s`."""

    time_s: int
    hindsight: CursorFindings | None
    readings: list[RhythmReading]
    phase_space: PhaseSpaceCounts | None
    detectors: dict[str, DetectorScore]
