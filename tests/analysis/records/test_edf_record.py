import numpy as np
import pyedflib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from analysis.records import RecordError, open_record
from tests.analysis.records.writers import (
    DIGITAL,
    MILLIVOLTS,
    annotation_bytes,
    assert_clean,
    edf_bytes,
    labels_of,
    samples_of,
    write_edf_file,
    write_files,
)

MICRO = {"low": -10000, "high": 10000}


@pytest.mark.parametrize("kind", ["EDF", "EDFPLUS", "BDF", "BDFPLUS"])
def test_files_read_as_pyedflib_reads_them(tmp_path, kind):
    path = str(tmp_path / f"rec.{kind[:3].lower()}")
    top = 2**23 if kind.startswith("B") else 2**15
    headers = [
        pyedflib.highlevel.make_signal_header(label, "uV", fs, -3000, 5000, -top, top - 1)
        for label, fs in (("EEG Fpz-Cz", 100), ("ECG II", 512), ("ECG V1", 200))
    ]
    rng = np.random.default_rng(0)
    signals = [rng.uniform(-3000, 5000, 10 * each["sample_frequency"]) for each in headers]
    header = {"annotations": [[2.5, 3, "VF"]]} if "PLUS" in kind else None
    file_type = getattr(pyedflib, f"FILETYPE_{kind}")
    pyedflib.highlevel.write_edf(path, signals, headers, header, file_type=file_type)
    record = open_record(path)
    assert [(each.index, each.fs) for each in record.leads] == [(1, 512), (2, 200)]
    assert labels_of(record) == ([(2.5, 5.5, "VF")] if header else None)
    assert (record.format, record.warnings) == (kind.replace("PLUS", "+"), [])
    with pyedflib.EdfReader(path) as theirs:
        for each in record.signals:
            expected = theirs.readSignal(each.index) / 1000
            np.testing.assert_allclose(samples_of(each), expected, atol=1e-6)


@pytest.mark.parametrize(
    "signal",
    [
        {"unit": b"\xb5V", **MICRO},
        {"unit": "µV", **MICRO},
        {"unit": b"\xe6V", **MICRO},
        {"unit": b"\x83\xcaV", **MICRO},
        {"unit": b"uV\0junk", **MICRO},
        {"unit": "microV", **MICRO},
        {"unit": "V", "low": "-0.01", "high": ".01"},
        {"unit": "V", "low": "-1E-2", "high": "+1.0e-02"},
        {"low": "-10,0", "high": "10,00000"},
        {"low": "-10,000", "high": "10,000"},
        {"low": "- 10", "digital_low": "-2000.0", "count": "250.0"},
        {"low": 0, "digital_low": 0},
        {"low": 10, "high": -10, "values": -DIGITAL},
        {"low": 10, "high": -10, "digital_low": 2000, "digital_high": -2000},
        {"label": "Dérivation II".encode("latin-1")},
    ],
    ids=str,
)
def test_spellings_in_a_signals_fields(tmp_path, signal):
    assert_clean(open_record(write_edf_file(tmp_path, [signal])))


@pytest.mark.parametrize(
    "head",
    [
        {"pad": bytes.rjust},
        {"pad": lambda text, width: text.ljust(width, b"\0")},
        {"date": "1/2/2003", "time": "1:05 PM"},
        {"date": "", "time": "", "patient": "", "recording": ""},
        {"date": "31.02.yy", "time": "24.60.60"},
        {"patient": "Müller Jürgen".encode("latin-1")},
        {"patient": "山田 太郎"},
        {"seconds": "1,000"},
        {"seconds": "1.000000", "records": "00000012"},
        {"seconds": 0.2, "n": 60},
        {"seconds": 12, "n": 1},
        {"records": -1},
        {"records": 0},
        {"records": ""},
        {"records": 5},
        {"records": 500},
        {"size": 0},
        {"size": 256},
        {"version": ""},
        {"kind": "EDF+C"},
        {"bits": 24},
    ],
    ids="-".join,
)
def test_spellings_and_wrong_lengths_in_the_header(tmp_path, head):
    record = open_record(write_edf_file(tmp_path, **head))
    assert_clean(record)
    if head.get("records") in (-1, 0, "", 5, 500) or "size" in head:
        assert record.warnings


@pytest.mark.parametrize("notes", [None, []])
@pytest.mark.parametrize("tail", [b"\r\n", b"\x1a" * 100, bytes(4096)], ids=len)
def test_padding_after_the_data_is_no_signal(tmp_path, notes, tail):
    record = open_record(write_files(tmp_path, {"rec.edf": edf_bytes(notes=notes) + tail}))
    assert_clean(record)
    assert "passed over" in record.warnings[0]


def test_a_cut_file_keeps_its_whole_data_records(tmp_path):
    record = open_record(write_files(tmp_path, {"rec.edf": edf_bytes()[:-501]}))
    assert_clean(record, MILLIVOLTS[:2500])
    assert "holds 10 s" in record.warnings[0]


def test_a_duration_that_eight_characters_cannot_hold(tmp_path):
    record = open_record(write_edf_file(tmp_path, n=30, seconds="0.333333"))
    assert record.signals[0].fs == 300
    assert record.duration_s == pytest.approx(10, abs=1e-9)


@given(gaps=st.lists(st.sampled_from([0, 0, 0, 0.5, 3, 100]), min_size=12, max_size=12))
def test_gaps_keep_true_time(tmp_path_factory, gaps):
    starts = np.arange(12) + np.cumsum([0, *gaps[1:]])
    first = gaps[0] % 1
    notes = [(first + starts[-1], 1, "VF")]
    path = write_edf_file(tmp_path_factory.mktemp("gaps"), notes=notes, starts=list(starts + first))
    expected = np.full(int(250 * starts[-1]) + 250, np.nan)
    for start, second in zip(starts, MILLIVOLTS.reshape(12, -1), strict=True):
        expected[int(250 * start) :][:250] = second
    record = open_record(path)
    assert_clean(record, expected)
    assert labels_of(record) == [(starts[-1], starts[-1] + 1, "VF")]
    assert bool(record.warnings) == any(gaps[1:])


def test_a_gap_in_a_file_that_calls_itself_continuous(tmp_path):
    starts = [*range(6), *range(16, 22)]
    assert open_record(write_edf_file(tmp_path, starts=starts, kind="EDF+C")).duration_s == 22


def test_start_times_that_never_move_in_a_continuous_file(tmp_path):
    record = open_record(write_edf_file(tmp_path, starts=[0] * 12, kind="EDF+C"))
    assert_clean(record)
    assert "read as continuous" in record.warnings[0]


@pytest.mark.parametrize("patient", ["X", "Müller", "山田 太郎 山田 太郎"])
@pytest.mark.parametrize("unit", ["µV", "μV"])
def test_fields_padded_by_letters_and_not_by_bytes(tmp_path, patient, unit):
    def pad(text, width):
        return text.decode().ljust(width).encode()

    signals = [{"unit": unit, **MICRO}]
    record = open_record(write_edf_file(tmp_path, signals, patient=patient, pad=pad))
    assert_clean(record)
    assert "out of place" in record.warnings[0]


def test_a_first_sample_that_looks_like_a_blank_does_not_move_the_data(tmp_path):
    values = np.append(ord(" "), DIGITAL[1:])
    record = open_record(write_edf_file(tmp_path, [{"unit": "µV", "values": values, **MICRO}]))
    assert_clean(record, values / 200)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,ecg\n" * 99, "not an EDF"),
        (edf_bytes()[:300], "ends inside its header"),
        (edf_bytes()[:512], "no signal data"),
        (edf_bytes()[:4000], "too short"),
        (edf_bytes(signals=[], notes=[(1, 2, "VF")]), "no signal"),
        (edf_bytes(seconds=0), "rate is unknown"),
        (edf_bytes(records=99999999), "the limit is 31 days"),
        (edf_bytes(starts=[*range(11), 10**9]), "the limit is 31 days"),
        (edf_bytes().replace(b"1       1   ", b"1       9999"), "the limit is 512"),
        (edf_bytes([{"count": 99999999}] * 2), "data records of"),
        (edf_bytes([{"count": "many"}]), "no number of samples"),
        (edf_bytes([{"low": 10}]), "no scale"),
        (edf_bytes([{"high": "NaN"}]), "not a number"),
        (edf_bytes(kind="EDF+D"), "does not say where"),
        (edf_bytes(starts=[0, 1, 0, *range(3, 12)]), "overlap"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_refusals_name_the_file_and_the_cause(tmp_path, content, cause):
    with pytest.raises(RecordError, match=f"^rec.edf: .*{cause}"):
        open_record(write_files(tmp_path, {"rec.edf": content}))


def test_a_broken_channel_that_is_no_ecg_does_not_matter(tmp_path):
    dummy = {"label": "-", "unit": "", "low": 0, "high": 0, "digital_high": ""}
    assert_clean(open_record(write_edf_file(tmp_path, [dummy, {}])))


@pytest.mark.parametrize("name", ["rec.atr", "rec.edf.atr"])
def test_wfdb_labels_beside_an_edf_file(tmp_path, name):
    path = write_files(tmp_path, {"rec.edf": edf_bytes(), name: annotation_bytes((500, "["))})
    assert labels_of(open_record(path)) == [(2, 12, "VF")]


def test_patient_details_stay_in_their_own_field(tmp_path):
    notes = [(1, None, "Mrs Roe: possible VF?")]
    fields = {"patient": "123 F 02-MAY-1951 Jane_Roe", "recording": "Startdate X Roe X X"}
    record = open_record(write_edf_file(tmp_path, notes=notes, **fields))
    assert fields.items() <= record.patient_fields.items()
    assert record.warnings
    assert "Roe" not in repr(record)
