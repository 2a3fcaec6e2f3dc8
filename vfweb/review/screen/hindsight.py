"""What the screen draws of a record's summary: episodes, beats, heart rate and notes."""

import base64
from dataclasses import asdict

import numpy as np
from django.db.models import F

from analysis import traces
from analysis.heart_rate import RATE_WINDOW_S, rate_at
from analysis.reference import OTHER, VT
from analysis.signal import Signal
from analysis.spectrogram import spectrogram
from frontend.glossary import rhythm_name
from vfweb.accounts.models import User
from vfweb.review.screen.types import CursorFindings, Outline, WindowFindings
from vfweb.review.summary import events
from vfweb.review.summary.record import RecordSummary, shows_findings
from vfweb.runs import findings
from vfweb.runs.models import FoundEpisode, Run, RunSummary

_MOST_SPANS = 2000
_MOST_NOTES = 100
# In a wider view, the marks of beats would run together.
_BEATS_UP_TO_S = 120
_SHOWN_DB, _HEADROOM_DB = 40, 3
# Shades are relative to the view's strong waves, but a flat lead's noise stays pale.
_LEAST_TOP_DB = -25


def outline(summary: RecordSummary) -> Outline:
    trend = summary.stored and summary.stored.rate_trend
    longest = sorted(summary.episodes, key=lambda each: -each.duration_s)[:_MOST_SPANS]
    step_s = summary.record.duration_s / len(trend.time_s) if trend else 0
    return {
        "headline": summary.headline(),
        "has_rhythms": bool(summary.stored and summary.stored.has_rhythms),
        "episodes": [
            {"start_s": each.start_s, "end_s": each.end_s, "label": each.rhythm, "text": each.name}
            | {"whose": each.source_name, "is_denied": each.is_denied}
            for each in sorted(longest, key=lambda each: each.start_s)
        ],
        "shocks_s": summary.shocks_s[:_MOST_SPANS],
        "rate": traces.to_json(traces.trace(trend.mean_bpm.astype(np.float32), step_s / 2, step_s))
        if trend
        else None,
    }


def in_window(user: User, run: Run, start_s: float, end_s: float) -> WindowFindings:
    record = run.record
    notes = events.file_notes(record).filter(
        time_s__lte=end_s, time_s__gte=start_s - F("duration_s")
    )
    # Where there are too many to draw, shocks come first.
    first = notes.order_by("-kind", "time_s")[:_MOST_NOTES]
    shown: WindowFindings = {
        "notes": [asdict(each) for each in events.shown_notes(user, record, first)],
        "found": [],
        "beats_s": [],
    }
    if shows_findings(record):
        longest = findings.overlapping(run, start_s, end_s).order_by(F("start_s") - F("end_s"))
        shown["found"] = [
            {"start_s": it.start_s, "end_s": it.end_s, "label": it.rhythm, "text": _name(it)}
            for it in longest[:_MOST_SPANS]
        ]
        if end_s - start_s <= _BEATS_UP_TO_S:
            shown["beats_s"] = findings.beats_between(run, start_s, end_s).round(3).tolist()
    return shown


def at_cursor(run: Run, time_s: int) -> CursorFindings | None:
    stored = RunSummary.objects.filter(run=run).values_list("has_rhythms", flat=True)
    if not shows_findings(run.record) or (has_rhythms := stored.first()) is None:
        return None
    beats_s = findings.beats_between(run, time_s - RATE_WINDOW_S, time_s + RATE_WINDOW_S)
    # The cursor stands at the end of its second.
    found = findings.overlapping(run, time_s - 0.5, time_s).last()
    (rate,) = traces.numbers(rate_at(beats_s, [time_s]))
    rhythm = _name(found) if found else rhythm_name(OTHER) if has_rhythms else ""
    return {"rhythm": rhythm, "rate_bpm": rate if not found or found.rhythm == VT else None}


def spectrogram_image(lead: Signal, start_s: float, end_s: float) -> dict[str, object]:
    """Rows of levels from 0 to 255, from 20 Hz down."""
    power_db = spectrogram(lead, start_s, end_s).power_db[::-1]
    # By the usual column, so that a shock's artefact does not leave all else pale.
    top_db = np.median(np.fmax.reduce(power_db, initial=_LEAST_TOP_DB)) + _HEADROOM_DB
    shares = np.nan_to_num(1 + (power_db - top_db) / _SHOWN_DB).clip(0, 1)
    levels = base64.b64encode((255 * shares**2).astype(np.uint8).tobytes()).decode()
    return {"start_s": start_s, "end_s": end_s, "columns": power_db.shape[1], "levels": levels}


def _name(found: FoundEpisode) -> str:
    hedge = "possible " if found.doubts else "likely "
    return hedge * (found.kind == FoundEpisode.Kind.EPISODE) + rhythm_name(found.rhythm)
