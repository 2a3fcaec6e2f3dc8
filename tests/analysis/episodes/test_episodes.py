"""Episodes of simulated records, whose rhythms and times are known."""

from itertools import pairwise

import numpy as np
import pytest

from analysis import analyze_record
from analysis.episodes import Activity, Doubt, Survey, find_episodes, survey_span
from analysis.events import events_of
from analysis.records import simulate
from analysis.records.model import Note
from analysis.results import Analysis, Call
from analysis.signal import Signal

FS = 250


def ecg(*plan):
    return simulate(plan, seed=3).samples_mv[0]


def read(*leads, notes=(), detectors=("fusion",), annotated_s=None):
    signals = [Signal.from_array(each, FS) for each in leads]
    analysis, events = analyze_record(signals, detectors)[0], events_of(notes)
    return find_episodes(survey_span(signals), analysis, len(leads[0]) / FS, events, annotated_s)


def read_calls(*plan):
    """From (call, probability, rate, seconds), with no signal."""
    calls, scores, rates = (np.repeat([x[i] for x in plan], [x[3] for x in plan]) for i in range(3))
    phase = np.r_[0, np.cumsum(rates / 60)]
    beats_s = np.interp(np.arange(0.5, phase[-1]), phase, np.arange(len(phase)))
    time_s = np.arange(8, len(calls) + 1)
    by_id = [{"fusion": x[time_s - 2]} for x in (scores.astype("f4"), calls.astype("i1"))]
    survey = Survey(np.full(len(calls), Activity.ACTIVE, np.int8), beats_s)
    return find_episodes(survey, Analysis(time_s, *by_id), len(calls))


def sinus(seconds, rate=70):
    return Call.NOT_VF, 0.01, rate, seconds


def assert_spans(found, *expected, within_s=3):
    assert [each.rhythm for each in found] == [each[0] for each in expected]
    for each, (_, *span) in zip(found, expected, strict=True):
        assert [each.start_s, each.end_s] == pytest.approx(span, abs=within_s)


def beats_in(findings, start_s, end_s):
    return np.sum((findings.beats_s > start_s) & (findings.beats_s < end_s))


def test_an_arrest_is_told_in_order():
    found = read(ecg(("N", 40), ("VT", 30), ("VF", 30), ("ASYS", 20), ("N", 30)))
    assert_spans(found.episodes, ("VT", 40, 70), ("VF", 70, 100), ("ASYS", 100, 120))
    vt, vf, _ = found.episodes
    assert [each.rhythm_before for each in found.episodes] == ["OTHER", "VT", "VF"]
    assert 148 < vt.rate_bpm < 168 and 65 < vt.rate_before_bpm < 100 and vf.rate_bpm is None
    assert not any(each.is_doubtful for each in found.episodes)
    assert beats_in(found, 73, 119) == 0 and beats_in(found, 0, 40) > 40


@pytest.mark.parametrize("rhythm", ["N", "AFIB"])
def test_other_rhythms_have_no_episode(rhythm):
    found = read(ecg((rhythm, 60.3)))
    assert found.has_rhythms and found.episodes == found.unreadable == found.dropped == []


@pytest.mark.parametrize("seconds", [8, 9, 9.5])
def test_a_strip_of_vf_is_an_episode(seconds):
    found = read(ecg(("VF", seconds)))
    assert_spans(found.episodes, ("VF", 0, seconds), within_s=0)
    assert found.episodes[0].rhythm_before is None and not len(found.beats_s)


def test_one_weak_call_in_a_strip_is_a_doubtful_episode():
    (episode,) = read_calls(sinus(7), (Call.VF, 0.55, 70, 2)).episodes
    assert episode.rhythm == "VF" and Doubt.WEAK in episode.doubts


def test_flicker_is_bridged_and_a_blip_is_kept_apart():
    vf, lapse, blip = (Call.VF, 0.95, 70, 15), (Call.NOT_VF, 0.3, 70, 4), (Call.VF, 0.7, 70, 3)
    found = read_calls(sinus(30), vf, lapse, vf, sinus(30), blip, sinus(30))
    assert_spans(found.episodes, ("VF", 30, 64), within_s=1)
    assert_spans(found.dropped, ("VF", 94, 97), within_s=0)
    assert found.dropped[0].doubts == (Doubt.BRIEF, Doubt.WEAK)


def test_a_short_sure_run_is_an_episode():
    assert_spans(read_calls(sinus(30), (Call.VF, 0.97, 70, 4), sinus(30)).episodes, ("VF", 30, 34))


@pytest.mark.parametrize(
    ("before", "rate", "seconds", "is_kept", "doubts"),
    [
        (70, 170, 20, True, ()),
        (70, 115, 20, True, (Doubt.MAYBE_SVT,)),
        (70, 170, 5, False, (Doubt.BRIEF,)),
        (70, 90, 20, False, (Doubt.SLOW,)),
        (120, 120, 20, False, (Doubt.SAME_RATE,)),
    ],
)
def test_vt_must_last_and_be_faster(before, rate, seconds, is_kept, doubts):
    found = read_calls(sinus(30, before), (Call.VT, 0.05, rate, seconds), sinus(30))
    (run,) = found.episodes + found.dropped
    assert (run.rhythm, bool(found.episodes), run.doubts) == ("VT", is_kept, doubts)
    assert run.rate_bpm == pytest.approx(rate, abs=1)


def test_vt_whose_calls_break_off_is_one_episode():
    vt = Call.VT, 0.05, 170, 20
    assert_spans(read_calls(sinus(30), vt, sinus(5, 170), vt, sinus(30)).episodes, ("VT", 30, 75))


@pytest.mark.parametrize("seconds", [3, 6, 30])
@pytest.mark.parametrize("level", [np.nan, 0, 4.5])
def test_missing_signal_is_never_asystole(level, seconds):
    samples = ecg(("N", 80))
    samples[20 * FS : (20 + seconds) * FS] = level
    found = read(samples, annotated_s=np.arange(0.5, 80))
    assert found.episodes == [] and beats_in(found, 20, 20 + seconds) == 0
    gaps = [each for each in found.unreadable if each.rhythm == "MISSING"]
    assert_spans(gaps, ("MISSING", 20, 20 + seconds), within_s=0)


def test_a_lead_with_only_hum_is_noise():
    samples = ecg(("N", 20), ("ASYS", 30), ("N", 20))
    samples[20 * FS : 50 * FS] += np.sin(2 * np.pi * 50 * np.arange(30 * FS) / FS)
    found = read(samples)
    assert found.episodes == []
    assert_spans(found.unreadable, ("NOISE", 20, 50))


def test_one_live_lead_is_enough():
    found = read(ecg(("ASYS", 40)), np.full(40 * FS, np.nan), ecg(("N", 40)))
    assert found.episodes == found.unreadable == [] and len(found.beats_s) > 40


@pytest.mark.parametrize(("gap_s", "expected"), [(2, [(20, 90)]), (20, [(20, 40), (60, 90)])])
def test_only_a_long_gap_divides_vf(gap_s, expected):
    samples = ecg(("N", 20), ("VF", 70))
    samples[40 * FS : (40 + gap_s) * FS] = np.nan
    assert_spans(read(samples).episodes, *(("VF", *each) for each in expected))


def test_no_rhythm_is_named_during_compressions():
    notes = [Note(20.5, 0, "CPR start"), Note(60.5, 0, "CPR stop"), Note(79, 0, "Shock 200 J")]
    found = read(ecg(("N", 30), ("VF", 50), ("N", 20)), notes=notes)
    assert_spans(found.episodes, ("VF", 61, 79), within_s=0)
    assert found.episodes[0].rhythm_before == "COMPRESSIONS"
    assert_spans(found.unreadable, ("COMPRESSIONS", 20.5, 60.5), within_s=0)
    assert found.unreadable[0].doubts == (Doubt.VF_BENEATH,)
    assert_spans(found.dropped, ("VF", 30, 61))
    assert found.dropped[0].doubts == (Doubt.COMPRESSIONS,) and beats_in(found, 20.5, 60.5) == 0


def test_annotated_beats_give_the_rate_and_change_no_episode():
    samples = ecg(("N", 30), ("VT", 30), ("VF", 20))
    own, given = read(samples), read(samples, annotated_s=np.arange(0.25, 80, 1))
    assert [x.start_s for x in given.episodes] == [x.start_s for x in own.episodes]
    assert given.episodes[0].rate_bpm == 60 and set(given.beats_s % 1) == {0.25}
    assert beats_in(given, 63, 80) == 0


def test_without_fusion_there_are_beats_and_gaps_but_no_episodes():
    samples = ecg(("N", 40), ("VFL", 30))
    samples[10 * FS : 20 * FS] = np.nan
    found = read(samples, detectors=["td", "hilb", "vf-filter", "fm"])
    assert not found.has_rhythms and found.episodes == []
    assert_spans(found.unreadable, ("MISSING", 10, 20), within_s=0)
    assert beats_in(found, 0, 10) > 9 and beats_in(found, 42, 70) == 0
    assert not find_episodes(survey_span([Signal.from_array(samples, FS)]), None, 70).has_rhythms


@pytest.mark.parametrize("fs", [128, 257.5])
def test_the_survey_is_the_same_however_the_record_is_cut(fs):
    plan = ("N", 590), ("VT", 30), ("ASYS", 20), ("NOISE", 20.4)
    first, second = simulate(plan, fs=fs, leads=2).samples_mv
    first[round(100 * fs) : round(130 * fs)] = np.nan
    signals = [Signal.from_array(first, fs), Signal.from_array(second[: round(120 * fs)], fs)]
    whole = survey_span(signals)
    spans = pairwise([0, 1, 125, 599, 600, 631, 3600, 7200])
    joined = Survey.concatenate([survey_span(signals, *span) for span in spans])
    assert len(whole.activity) == 661 and len(set(whole.activity)) == 3
    np.testing.assert_array_equal(joined.activity, whole.activity)
    np.testing.assert_array_equal(joined.beats_s, whole.beats_s)


def test_a_few_clear_seconds_end_vf():
    vf = Call.VF, 0.9, 0, 30
    found = read_calls(sinus(20), vf, (Call.NOT_VF, 0.06, 40, 6), vf, sinus(20))
    assert_spans(found.episodes, ("VF", 20, 50), ("VF", 56, 86))


def test_a_standstill_that_the_records_end_cuts_short_is_possible_asystole():
    samples = ecg(("N", 60))
    samples[round(55.2 * FS) :] *= 0.08
    (episode,) = read(samples).episodes
    assert (episode.rhythm, episode.end_s, episode.doubts[0]) == ("ASYS", 60, Doubt.BRIEF)


def test_the_rate_of_vt_is_not_lowered_by_a_beat_before_it():
    (episode,) = read_calls(
        sinus(30), (Call.VT, 0.2, 60, 2), (Call.VT, 0.2, 150, 10), sinus(30)
    ).episodes
    assert (episode.rate_bpm, episode.doubts) == (pytest.approx(150, abs=1), ())
