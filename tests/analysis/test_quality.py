import numpy as np
import pytest

from analysis.quality import Quality, quality_warning, signal_quality
from analysis.records import open_record, simulate
from analysis.signal import Signal


def spoilt(fault, fs, start_s, stop_s):
    samples = simulate([("N", 15), ("VF", 15)], fs=fs).samples_mv[0]
    part = samples[round(start_s * fs) : round(stop_s * fs)]
    part[:] = {
        Quality.MISSING: np.nan,
        Quality.FLAT: 0.3,
        Quality.SATURATED: (20 * part).clip(-1, 1),
        Quality.HUM: part + 2 * np.sin(2 * np.pi * 60 / fs * np.arange(len(part))),
    }[fault]
    return Signal.from_array(samples, fs, "II")


@pytest.mark.parametrize("fs", [250, 333.33, 1000])
@pytest.mark.parametrize("fault", set(Quality) - {Quality.GOOD})
def test_a_fault_is_marked_just_where_it_is(fault, fs):
    states = signal_quality(spoilt(fault, fs, 18, 24), 0, 29)
    assert states.tolist() == [Quality.GOOD] * 18 + [fault] * 6 + [Quality.GOOD] * 5


@pytest.mark.parametrize("fault", [Quality.FLAT, Quality.SATURATED, Quality.HUM])
def test_it_warns_only_if_the_fault_fills_most_of_the_lead(fault):
    assert quality_warning(spoilt(fault, 250, 18, 30)) is None
    warning = quality_warning(spoilt(fault, 250, 6, 30))
    assert warning == f"Lead II is {fault.label} for about 80% of its time."


def test_no_holter_lead_of_mitdb_gets_a_warning(shared):
    records = (open_record(header) for header in shared.glob("ecg/mitdb/1*.hea"))
    assert {quality_warning(lead) for each in records for lead in each.leads} == {None}
