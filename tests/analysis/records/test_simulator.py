import numpy as np
import pytest
import wfdb

from analysis import analyze
from analysis.records import open_record, simulate, write_simulated
from tests.analysis.records.writers import labels_of, samples_of

PLAN = ("N", 20), ("VF", 20)


def test_the_seed_decides_the_signal():
    first, again, other = (simulate(PLAN, seed=seed).samples_mv for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_its_vf_looks_like_vf_to_a_detector_and_its_sinus_rhythm_does_not():
    analysis = analyze(simulate(PLAN).samples_mv[0], 250, ["td"])
    assert not analysis.vf["td"][analysis.time_s <= 20].any()
    assert analysis.vf["td"][analysis.time_s >= 28].all()


def test_a_written_record_says_that_it_is_simulated_and_reads_back(tmp_path):
    header, *_ = write_simulated(tmp_path, "sim", PLAN, fs=360, leads=4)
    record, expected = open_record(header), simulate(PLAN, fs=360, leads=4).samples_mv
    assert record.simulated
    assert (labels_of(record), record.warnings) == ([(0, 20, "N"), (20, 40, "VF")], [])
    np.testing.assert_allclose(list(map(samples_of, record.leads)), expected, atol=6e-4)
    np.testing.assert_allclose(wfdb.rdrecord(tmp_path / "sim").p_signal.T, expected, atol=6e-4)


@pytest.mark.parametrize("plan", [[], [("VG", 10)], [("VF", 0)]])
def test_a_bad_plan_is_an_error(plan):
    with pytest.raises(ValueError, match="simulat"):
        simulate(plan)
