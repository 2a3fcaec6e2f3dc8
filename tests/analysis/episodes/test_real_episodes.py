"""The figures of docs/episodes.md that are quick to measure."""

import numpy as np
import pytest

from analysis import analyze_record
from analysis.episodes import find_episodes, survey_span
from analysis.events import events_of
from analysis.heart_rate import mean_rate
from analysis.records import open_record
from analysis.reference import Interval
from benchmarks import episodes as measured


def test_the_annotated_databases(shared):
    # One test, so that parallel processes do not each read them.
    records = [each for name in measured.LABELLED for each in measured.read(name)]
    cudb, vfdb, mitdb = (measured.of(records, name) for name in measured.LABELLED)
    errors = measured.onset_errors(records)
    assert np.isfinite(errors).sum() >= 67 and np.nanmedian(np.abs(errors)) <= 2
    assert measured.count_false(records, "VF") <= 9
    assert measured.se_sp(cudb)[0] >= 80 and measured.se_sp(vfdb)[0] >= 90
    assert measured.count_false(mitdb, "VT") <= 5
    assert min(measured.beat_accuracy(mitdb)) >= 99

    found = {each.recording.name: each.findings for each in records}
    assert not measured.overlapping(Interval(600, 850), found["424"].episodes)
    assert "ASYS" not in {each.rhythm for each in found["cu20"].episodes}
    assert mean_rate(found["223"].beats_s, 579, 633) == pytest.approx(107, abs=2)


def test_an_arrest_with_compressions(shared_folder):
    record = open_record(shared_folder("ecg/arrest") / "pads.hea")
    analysis, events = analyze_record(record, ["fusion"])[0], events_of(record.notes)
    found = find_episodes(survey_span(record.signals), analysis, record.duration_s, events)
    (vf,) = found.episodes
    assert vf.rhythm == "VF" and vf.end_s == pytest.approx(923.4, abs=1)
    assert sum(each.rhythm == "COMPRESSIONS" for each in found.unreadable) == 12
