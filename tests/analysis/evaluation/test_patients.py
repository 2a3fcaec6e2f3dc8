import numpy as np

from analysis.evaluation import find_patient_keys
from analysis.evaluation.patients import find_patients
from analysis.records import simulate
from analysis.signal import Signal


def patient_keys_of(samples, trained_on=None):
    return find_patient_keys([Signal.from_array(samples, 250)], trained_on)


def together(patient_keys, named):
    found = find_patients(patient_keys, named)
    return {"".join(sorted(key for key in found if found[key] == it)) for it in found.values()}


def test_a_copy_has_the_same_mark_in_any_gain_offset_and_polarity():
    one, other = (simulate([("N", 12)], seed=seed).samples_mv[0].round(3) for seed in (1, 2))
    assert patient_keys_of(one) == patient_keys_of(3 - 2.5 * one) != patient_keys_of(other)


def test_flat_leads_and_calibration_waves_join_nobody():
    n = np.arange(30 * 250)
    for samples in (0 * n, n // 125 % 2, np.sin(2 * np.pi * n / 50), np.nan * n):
        assert patient_keys_of(samples) == []


def test_mitdb_201_and_202_are_one_known_patient():
    patient_keys = {
        name: patient_keys_of(np.zeros(9), f"mitdb/{name}") for name in ("200", "201", "202")
    }
    assert together(patient_keys, {}) == {"200", "201202"}
    found = find_patients(patient_keys | {"own": []}, {})
    assert (found["202"].is_known, found["own"].is_known) == (True, False)


def test_copies_join_through_any_lead_and_the_users_table_has_the_last_word():
    patient_keys = {"a": ["1"], "b": ["1", "2"], "c": ["2"], "d": [], "e": []}
    assert together(patient_keys, {}) == {"abc", "d", "e"}
    assert together(patient_keys, {"c": "x", "d": "x", "e": ""}) == {"abcd", "e"}
    assert together(patient_keys, {"a": "x", "b": "y", "c": "y"}) == {"a", "bc", "d", "e"}
