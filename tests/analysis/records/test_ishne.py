from datetime import date, time

import numpy as np
import pytest
from ishneholterlib import Holter

from analysis.records import RecordError, StartTime, open_record
from tests.analysis.records.writers import (
    DIGITAL,
    assert_clean,
    ishne_bytes,
    samples_of,
    write_files,
)


def opened(folder, content, name="rec.ecg"):
    return open_record(write_files(folder, {name: content}))


@pytest.mark.skipif(
    np.lib.NumpyVersion(np.__version__) >= "2.5.0", reason="ishneholterlib needs NumPy below 2.5"
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_files_read_as_ishneholterlib_reads_them(tmp_path):
    content = ishne_bytes((DIGITAL, -DIGITAL, DIGITAL[::-1]), (2, 15, 17), 2500, 200, b"a note\0")
    ours, theirs = opened(tmp_path, content), Holter(tmp_path / "rec.ecg", check_valid=False)
    theirs.load_data()
    assert theirs.compute_checksum(content[10:529]) == theirs.checksum
    assert (ours.format, ours.warnings) == ("ISHNE", [])
    assert ours.start == StartTime(theirs.start_time, theirs.record_date)
    assert ours.start == StartTime(time(10, 30, 5), date(2024, 3, 21))
    for lead, expected in zip(ours.leads, theirs.lead, strict=True):
        assert (lead.name, lead.fs) == (expected.spec_str(), theirs.sr)
        np.testing.assert_allclose(samples_of(lead), expected.data, rtol=1e-6)


def test_any_name_will_do_and_the_patient_is_kept_apart(tmp_path):
    record = opened(tmp_path, ishne_bytes(codes=(0,)), "holter.dat")
    assert_clean(record)
    assert (record.patient_fields["patient"], record.leads[0].name) == ("Jane Roe 77", "ECG 1")
    assert "Roe" not in repr(record)


def test_a_lead_fault_is_missing_signal(tmp_path):
    record = opened(tmp_path, ishne_bytes((np.where(np.arange(3000) < 9, -32768, DIGITAL),)))
    assert np.isnan(samples_of(record.leads[0])).sum() == 9


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (ishne_bytes((DIGITAL, DIGITAL), (5, 6), size=6000), ""),
        (ishne_bytes()[:-501], "not the length"),
        (ishne_bytes().replace(b"Jane", b"XXXX"), "checksum"),
    ],
    ids=["all leads counted", "cut short", "edited"],
)
def test_warnings(tmp_path, content, words):
    warnings = " ".join(opened(tmp_path, content).warnings)
    assert words in warnings if words else not warnings


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ishne_bytes()[:300], "ends inside its header"),
        (ishne_bytes(fs=0), "no sampling rate"),
        (ishne_bytes(nanovolts=-9), "no amplitude resolution"),
        (b"\0\1" * 900, "not an ISHNE"),
    ],
    ids=["short", "rate", "scale", "other"],
)
def test_refusals(tmp_path, content, cause):
    with pytest.raises(RecordError, match=f"^rec.ecg: .*{cause}"):
        opened(tmp_path, content)
