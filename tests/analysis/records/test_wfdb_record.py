import io

import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given
from hypothesis import strategies as st

from analysis.records import RecordError, open_record
from analysis.records.wfdb import signal_files as wfdb_samples
from tests.analysis.records.writers import (
    DIGITAL,
    HEADER,
    MILLIVOLTS,
    assert_clean,
    packed,
    samples_of,
    write_files,
    write_wfdb,
)

BITS = {16: 16, 61: 16, 160: 16, 80: 8, 24: 24, 32: 32, 212: 12, 310: 10, 311: 10}


def line(storage, name="ECG", file="rec.dat", gain="200/mV", first=0):
    return f"{file} {storage} {gain} 0 0 {first} 0 0 {name}\n"


@pytest.mark.parametrize("code", BITS)
@pytest.mark.parametrize("leads", [1, 2, 3])
def test_each_storage_format_reads_as_wfdb_does(tmp_path, code, leads):
    top = 1 << BITS[code] - 1
    digital = np.random.default_rng(code).integers(-top, top, (2003, leads))
    digital[:3, 0] = -top, top - 1, 1 - top
    expected = np.where(digital == -top, np.nan, digital / 200)
    header = f"rec {leads} 250 2003\n" + "".join(line(code, f"V{n + 1}") for n in range(leads))
    record = open_record(write_wfdb(tmp_path, header, packed(digital, code)))
    ours = np.column_stack([samples_of(each) for each in record.leads])
    np.testing.assert_allclose(ours, expected, rtol=1e-6)
    np.testing.assert_allclose(ours, wfdb.rdrecord(tmp_path / "rec").p_signal, rtol=1e-6)


@pytest.mark.parametrize("code", ["508", "516", "524"])
def test_flac(tmp_path, code):
    digital = np.column_stack([-DIGITAL, DIGITAL])
    fields = {"fmt": [code] * 2, "adc_gain": [200] * 2, "baseline": [0] * 2, "write_dir": tmp_path}
    wfdb.wrsamp("rec", 250, ["mmHg", "mV"], ["ABP", "II"], d_signal=digital, **fields)
    record = open_record(tmp_path / "rec.hea")
    assert_clean(record)
    np.testing.assert_allclose(record.signals[1].read(777, 999), MILLIVOLTS[777:999], atol=1e-6)


@given(
    code=st.sampled_from([8, *BITS]),
    per_frame=st.lists(st.integers(1, 4), min_size=1, max_size=3),
    offset=st.integers(0, 9),
    skew=st.integers(0, 5),
    window=st.lists(st.floats(0, 1), min_size=2, max_size=2).map(sorted),
)
def test_any_window_of_any_layout(tmp_path_factory, code, per_frame, offset, skew, window):
    frames = 901
    signals = [np.random.default_rng(n).integers(-60, 60, frames * n) for n in per_frame]
    stored = [np.diff(each, prepend=5) if code == 8 else each for each in signals]
    data = b"?" * offset + packed(np.hstack([each.reshape(frames, -1) for each in stored]), code)
    lines = "".join(line(f"{code}x{n}:{skew}+{offset}", first=5) for n in per_frame)
    header = f"rec {len(signals)} 100 {frames - skew}\n{lines}"
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(wfdb_samples, "CHUNK_BYTES", 1000)
        record = open_record(write_wfdb(tmp_path_factory.mktemp("layout"), header, data))
    for channel, signal, n in zip(record.leads, signals, per_frame, strict=True):
        start, stop = (int(each * channel.n_samples) for each in window)
        assert channel.fs == 100 * n
        expected = signal[skew * n :][start:stop] / 200
        np.testing.assert_allclose(channel.read(start, stop), expected, atol=1e-6)


@pytest.mark.parametrize("fs", [100, 128, 257.5, 360, 2000])
def test_rates(tmp_path, fs):
    digital = np.resize(DIGITAL, int(fs * 10))
    header = f"rec 1 {fs} {len(digital)}\n{line(16)}"
    assert_clean(open_record(write_wfdb(tmp_path, header, packed(digital))), digital / 200, fs)


def test_signals_in_files_of_their_own_beside_a_null_signal(tmp_path):
    lines = line(80, "Resp", "r.dat") + line(0, "II", "~") + line(212, "V1", "e.sig")
    files = {"r.dat": packed(-DIGITAL, 80), "e.sig": packed(DIGITAL, 212)}
    record = open_record(write_files(tmp_path, {"rec.hea": f"rec 3 250 3000\n{lines}", **files}))
    assert_clean(record)
    assert record.warnings == ["Left out: II has no samples."]


def write_mat(folder, matrix, **options):
    buffer = io.BytesIO()
    scipy.io.savemat(buffer, {"val": matrix}, **options)
    lines = line("16+24", "ABP", "rec.mat", "1/mmHg") + line("16+24", "II", "rec.mat")
    return write_wfdb(folder, f"rec 2 250\n{lines}", buffer.getvalue(), ("rec.hea", "rec.mat"))


MATRIX = np.array([-DIGITAL, DIGITAL], np.int16)


@pytest.mark.parametrize("level", ["4", "5"])
def test_matlab_records(tmp_path, level):
    assert_clean(open_record(write_mat(tmp_path, MATRIX, format=level)))


@pytest.mark.parametrize(
    ("matrix", "options", "cause"),
    [
        (MATRIX, {"do_compression": True}, "compressed"),
        (MATRIX / 2, {"format": "4"}, "integers of format 16"),
        (MATRIX.T, {"format": "4"}, "3,000 rows"),
    ],
)
def test_matlab_files_that_the_header_does_not_describe(tmp_path, matrix, options, cause):
    with pytest.raises(RecordError, match=f"rec.mat: .*{cause}"):
        open_record(write_mat(tmp_path, matrix, **options))


@pytest.mark.parametrize(
    ("data", "kept", "words"),
    [
        (packed(DIGITAL)[:5001], 2500, "ends early"),
        (packed(DIGITAL) * 2, 3000, "only the 12 s"),
        (packed(DIGITAL) + bytes(144), 3000, None),
    ],
    ids=["short", "long", "padded"],
)
def test_wrong_lengths(tmp_path, data, kept, words):
    record = open_record(write_wfdb(tmp_path, HEADER, data))
    assert_clean(record, MILLIVOLTS[:kept])
    assert words in record.warnings[0] if words else not record.warnings


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "too short"),
        (packed(DIGITAL[:1999]), "too short"),
        (b"<!DOCTYPE html>" + b" " * 6000, "web page"),
        (b"version https://git-lfs.example/spec", "Git LFS"),
        ("".join(f"{each}\r\n" for each in DIGITAL).encode(), "numbers as text"),
    ],
    ids=["empty", "short", "page", "pointer", "text"],
)
def test_signal_files_that_hold_no_record(tmp_path, data, cause):
    with pytest.raises(RecordError, match=f"rec.dat.*{cause}"):
        open_record(write_wfdb(tmp_path, HEADER, data))


def test_a_file_that_shrinks_while_open_is_an_error(tmp_path):
    (channel,) = open_record(write_wfdb(tmp_path)).signals
    (tmp_path / "rec.dat").write_bytes(bytes(10))
    with pytest.raises(RecordError, match="cut short"):
        channel.read(0, 100)


def segments(middle):
    return {
        "rec.hea": f"rec/4 2 250 3000\nrec_layout 0\nrec_1 1000\n{middle} 500\nrec_3 1500\n",
        "rec_layout.hea": "rec_layout 2 250 0\n"
        + line(0, "ABP", "~", "1/mmHg")
        + line(0, "II", "~"),
        "rec_1.hea": "rec_1 1 250 1000\n" + line(212, "II", "rec_1.dat"),
        "rec_1.dat": packed(DIGITAL[:1000], 212),
        "rec_3.hea": "rec_3 2 250 1500\n"
        + line(16, "II", "rec_3.dat", "1/uV")
        + line(16, "ABP", "rec_3.dat", "1/mmHg"),
        "rec_3.dat": packed(np.column_stack([5 * DIGITAL[1500:], DIGITAL[1500:]])),
    }


@pytest.mark.parametrize("middle", ["~", "rec_2"])
def test_segments_keep_true_time_across_gaps_gains_and_orders(tmp_path, middle):
    record = open_record(write_files(tmp_path, segments(middle)))
    expected = MILLIVOLTS.copy()
    expected[1000:1500] = np.nan
    assert_clean(record, expected)
    assert "2 s in all" in record.warnings[-1]
    assert ("rec_2.hea" in record.warnings[0]) == (middle == "rec_2")
    if middle == "~":
        np.testing.assert_allclose(
            wfdb.rdrecord(tmp_path / "rec").p_signal[:, 1][:1500], expected[:1500]
        )


def test_a_short_segment_does_not_move_the_next(tmp_path):
    files = segments("~") | {"rec_1.dat": packed(DIGITAL[:600], 212)}
    expected = MILLIVOLTS.copy()
    expected[600:1500] = np.nan
    assert_clean(open_record(write_files(tmp_path, files)), expected)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"rec_1.hea": "rec_1 1 500 1000\n" + line(212, "II", "rec_1.dat")}, "its rate is not"),
        ({"rec_1.hea": "rec_1 1 250 1000\n" + line(212, "V5", "rec_1.dat")}, "does not list"),
        ({"rec.hea": "rec/1 1 250\nrec 3000"}, "has segments itself"),
        ({"rec.hea": "rec/1 1 250\n~ 3000"}, "every segment is a gap"),
    ],
)
def test_segments_that_do_not_fit(tmp_path, change, cause):
    with pytest.raises(RecordError, match=cause):
        open_record(write_files(tmp_path, segments("~") | change))


def test_two_weeks_of_64_signals_open_without_being_read(tmp_path):
    frames = 14 * 86_400 * 100
    path = write_wfdb(tmp_path, f"rec 64 100 {frames}\n" + line(16) * 64, b"")
    with (tmp_path / "rec.dat").open("wb") as sparse:
        sparse.seek(frames * 128 - 2)
        sparse.write(packed([300]))
    record = open_record(path)
    assert (record.duration_s, len(record.leads)) == (14 * 86_400, 64)
    assert record.signals[63].read(frames - 2, frames).tolist() == [0, 1.5]
    (tmp_path / "rec.dat").unlink()


@pytest.mark.parametrize("database", ["cudb", "vfdb", "mitdb"])
def test_real_records_read_as_wfdb_does(shared, database):
    headers = sorted((shared / "ecg" / database).glob("*.hea"))
    assert headers
    for header in headers:
        record, theirs = open_record(header), wfdb.rdrecord(header.with_suffix(""), return_res=32)
        assert not record.warnings, header.name
        assert [each.fs for each in record.leads] == [theirs.fs] * theirs.n_sig
        for channel, expected in zip(record.signals, theirs.p_signal.T, strict=True):
            assert np.allclose(samples_of(channel), expected, atol=1e-6, equal_nan=True)


@pytest.mark.parametrize("code", [16, 212, 80])
@pytest.mark.parametrize(("error", "warns"), [(0, False), (65536, False), (None, False), (1, True)])
def test_a_wrong_checksum_is_warned_of(tmp_path, code, error, warns):
    checksum = 0 if error is None else DIGITAL.sum() + error
    header = f"rec 1 250 3000\nrec.dat {code} 200 12 0 0 {checksum} 0 II\n"
    record = open_record(write_wfdb(tmp_path, header, packed(DIGITAL, code)))
    assert_clean(record)
    assert ["checksum for II" in each for each in record.warnings] == [True] * warns
