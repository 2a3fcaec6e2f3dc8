"""A run's episodes and beats, in and out of their rows."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from django.db.models import QuerySet

from analysis.episodes import FUSION, Findings, Survey, find_episodes, survey_span
from analysis.evaluation.votes import DEFAULT_PANEL, count_votes, voting_members
from analysis.events import events_of
from analysis.heart_rate import Times, mean_rate, rate_trend
from analysis.reference import VF
from analysis.results import Analysis
from analysis.signal import Signal
from vfweb.records import file_notes
from vfweb.records.models import StoredSignal
from vfweb.runs import results
from vfweb.runs.models import FoundEpisode, Run, RunSummary, SurveyBlock
from vfweb.runs.results import JOB_LENGTH_S

LISTED_KINDS = FoundEpisode.Kind.EPISODE, FoundEpisode.Kind.UNREADABLE
_TREND_POINTS = 720
_TREND_STEP_S = 2


def survey_hour(
    run: Run, signals: Sequence[Signal], leads: Sequence[StoredSignal], start_s: int
) -> SurveyBlock:
    """Unsaved. The last one takes the part of a second that the record may end with."""
    end_s = start_s + JOB_LENGTH_S
    survey = survey_span(signals, start_s, end_s if end_s < _length_s(leads) else None)
    return SurveyBlock(
        run=run,
        first_s=start_s,
        activity=survey.activity.tobytes(),
        found_beats=survey.beats_s.astype("<f8").tobytes(),
    )


def complete_survey(run: Run) -> list[SurveyBlock]:
    """Every hour's block. Those that an earlier release did not store are made now."""
    stored, leads = run.survey_blocks.defer("beats").order_by("first_s"), run.leads()
    missing = {*range(0, _length_s(leads), JOB_LENGTH_S)} - {each.first_s for each in stored}
    for start_s in sorted(missing):
        block = survey_hour(run, run.open_signals(), leads, start_s)
        SurveyBlock.objects.bulk_create([block], ignore_conflicts=True)
    return list(stored.all() if missing else stored)


def find_again(run: Run) -> None:
    """Read a run's results in hindsight, in place of any earlier reading. Needs the lock."""
    record, blocks = run.record, complete_survey(run)
    notes, annotated_s = file_notes.read_once(record)
    parts = [Survey(np.frombuffer(it.activity, np.int8), _times(it.found_beats)) for it in blocks]
    found = find_episodes(
        Survey.concatenate(parts),
        _deciding(run),
        record.duration_s,
        events_of(notes),
        annotated_s,
        record.imported_reference,
    )
    starts = found.beats_s.searchsorted([each.first_s for each in blocks[1:]])
    for block, beats_s in zip(blocks, np.split(found.beats_s, starts), strict=True):
        SurveyBlock.objects.filter(pk=block.pk).update(beats=beats_s.astype("<f8").tobytes())
    run.episodes.all().delete()
    FoundEpisode.objects.bulk_create(_rows(run, found), batch_size=2000)
    points = min(_TREND_POINTS, math.ceil(record.duration_s / _TREND_STEP_S))
    rate = float(mean_rate(found.beats_s, 0, record.duration_s))
    summary = RunSummary(
        run=run,
        has_rhythms=found.has_rhythms,
        beat_count=len(found.beats_s),
        has_annotated_beats=annotated_s is not None,
        mean_rate_bpm=None if math.isnan(rate) else rate,
        trend=np.array(rate_trend(found.beats_s, record.duration_s, points), "<f4").tobytes(),
    )
    summary.save()
    run.findings = found


def overlapping(run: Run, start_s: float, end_s: float) -> QuerySet[FoundEpisode]:
    return run.episodes.filter(kind__in=LISTED_KINDS, start_s__lt=end_s, end_s__gt=start_s)


def beats_between(run: Run, start_s: float, end_s: float) -> Times:
    blocks = run.survey_blocks.filter(first_s__gte=start_s - JOB_LENGTH_S - 1, first_s__lte=end_s)
    beats_s = _times(b"".join(blocks.order_by("first_s").values_list("beats", flat=True)))
    return beats_s[(beats_s >= start_s) & (beats_s <= end_s)]


def vf_seconds(run: Run) -> int | None:
    """In its episodes. Without `fusion`, by most of the default panel, on the lead with most."""
    if run.findings and run.findings.has_rhythms:
        return round(sum(it.end_s - it.start_s for it in run.findings.episodes if it.rhythm == VF))
    if not (panel := _panel(run)):
        return None
    leads = (results.load(run, lead, detectors=panel, scores=False) for lead in run.leads())
    return max(int(count_votes(lead, panel).majority.sum()) for lead in leads)


def _length_s(leads: Sequence[StoredSignal]) -> int:
    return max(map(results.last_second, leads))


def _panel(run: Run) -> list[str]:
    return voting_members(DEFAULT_PANEL, run.rules, run.detector_errors)


def _deciding(run: Run) -> Analysis:
    has_fusion = FUSION in run.detectors.keys() - run.detector_errors.keys()
    longest = max(run.leads(), key=results.last_second)
    names: Sequence[str] = [FUSION] if has_fusion else _panel(run)
    return results.load(run, longest, detectors=names, scores=[FUSION])


def _rows(run: Run, found: Findings) -> Iterable[FoundEpisode]:
    lists = found.episodes, found.unreadable, found.dropped
    for kind, episodes in zip(FoundEpisode.Kind, lists, strict=True):
        for each in episodes:
            changed = {"doubts": list(each.doubts), "rhythm_before": each.rhythm_before or ""}
            yield FoundEpisode(run=run, kind=kind, **vars(each) | changed)


def _times(packed: bytes | memoryview) -> Times:
    return np.frombuffer(packed, "<f8")
