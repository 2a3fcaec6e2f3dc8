import random
import re
from datetime import date, time

import numpy as np
import pytest

from analysis.records import (
    MissingOptionError,
    ReadOptions,
    RecordError,
    StartTime,
    find_records,
    open_record,
)
from analysis.records.delimited import rows, timing
from analysis.records.tables import sheet
from tests.analysis.records.writers import (
    MILLIVOLTS,
    annotation_bytes,
    assert_clean,
    csv_text,
    labels_of,
    samples_of,
    wfdb_files,
    write_files,
)

APPLE = "Name,Jane Roe\nRecorded Date,2024-03-21 10:30:00 +0100\nSample Rate,250 hertz\n\n\n"
APPLE += "Lead,Lead I\nUnit,µV\n\n"


def opened(folder, content, **options):
    return open_record(write_files(folder, {"rec.csv": content}), None, ReadOptions(**options))


def commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


TABLES = {
    "plain": csv_text(),
    "semicolons": commas(csv_text("Zeit [s];EKG [mV]", "{t:.3f};{mv:.3f}")),
    "quoted commas": commas(csv_text('"t","II (mV)"', '"{t:.3f}","{mv:.3f}"')),
    "utf-16": csv_text("ms\tecg_uV", "{ms:.0f}\t{uv:.0f}").encode("utf-16"),
    "cp1252": csv_text("Zeit (ms)|EKG / µV", "{ms:.0f}|{uv:.0f}").encode("cp1252"),
    "spaces": csv_text("# time (s)  ECG (V)", "  {t:8.3f}   {mv:.3f}e-3"),
    "doubled line ends": "\ufeff" + csv_text().replace("\n", "\r\r\n"),
    "old mac": csv_text().replace("\n", "\r"),
    "titles": "Export 2\nPatient,Roe\n,\n12,3\n\n" + csv_text() + "\nEnd of file\nRows,3000\n",
    "row of units": csv_text("'Elapsed time','MLII'\n'hh:mm:ss.mmm','mV'", "'0:{t:06.3f}',{mv}"),
    "index": csv_text(",time,ECG mV,", "{n},{t},{mv},"),
    "unix ms": csv_text("timestamp,ecg (uV)", "17110170{ms:05.0f},{uv:.0f}"),
    "polar": csv_text(
        "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]",
        "{at:%Y-%m-%dT%H:%M:%S}.000;5996160{ms:05.0f}000000;{ms};{uv:.0f}",
    ),
    "iso": csv_text("time,ECG (mV)", "{at:%Y-%m-%d %H:%M:%S.%f}+01:00,{mv}"),
    "midnight": csv_text("time,ECG (mV)", "{at:%H:%M:%S.%f},{mv}"),
    "american": csv_text("Date,Time,ECG (mV)", "{at:%m/%d/%Y},{at:%I:%M:%S.%f %p},{mv}"),
    "whole seconds": csv_text("time;ECG (mV)", "{at:%d.%m.%Y %H:%M:%S};{mv}"),
    "apple": csv_text(APPLE, "{uv:.3f}"),
    "apple in german": commas(csv_text(APPLE, "{uv:.3f}")),
    "rate in a title": csv_text("Sampling rate: 250 Hz\nsample,Pads (mV)", "{n},{mv}"),
    "typeset minus": csv_text().replace("-", "−"),
    "repeated headings": csv_text().replace("\n6.000,", "\ntime (s),ECG (mV)\n# page 2\n6.000,"),
    "compact stamps": csv_text("time,ECG (mV)", "{at:%Y%m%d%H%M%S.%f},{mv}"),
    "month in words": csv_text("time,ECG (mV)", '"{at:%b %d, %Y %H:%M:%S.%f} CET",{mv}'),
    "pandas durations": csv_text(",II (mV)", "0 days 00:00:{t:09.6f},{mv}"),
    "matlab durations": csv_text("Time,ECG_mV", "{t} sec,{mv}"),
    "r": csv_text('"","Time..s.","ECG..mV."', '"{n}",{t},{mv}'),
    "camel case": csv_text("timeMs,ecgMicroVolts", "{ms},{uv}"),
    "unknown word for time": csv_text("Nr;Ido (s);EKG (mV)", "{n};{t};{mv}"),
    "steps of a unit": csv_text("time (s),ECG (0.001 mV)", "{t},{uv}"),
    "caret": csv_text("time (s)^ECG (mV)", "{t}^{mv}"),
    "full-width comma": csv_text("时间（秒），心电（微伏）", "{t}，{uv}"),
    "rows as one cell": csv_text('"time (s),ECG (mV)"', '"{t},{mv}"'),
    "line breaks in headings": csv_text('"Time\n(s)","ECG\n(mV)"'),
    "settings": csv_text("# fs=250, unit=mV\necg", "{mv}"),
    "rate in the heading": csv_text("ECG (mV; 250 Hz)", "{mv}"),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", csv_text()),
    "cells kept as text": csv_text(row='{t:.3f},="{mv:.3f}"'),
    "bad first row": csv_text("time (s),ECG (mV)\nerror,0.5"),
    "rhythm in a title": "Patient,123,45,Sinus rhythm\n" + csv_text(),
    "thousands": csv_text("time (ms),ECG (mV)", '"{ms:,.1f}",{mv}'),
}


@pytest.mark.parametrize("name", TABLES)
def test_tables_as_they_are_written(tmp_path, name):
    found = opened(tmp_path, TABLES[name])
    assert_clean(found)
    assert [each for each in found.warnings if "by unit alone" not in each] == []
    assert "Roe" not in found.leads[0].name


def test_a_long_table_is_read_in_pieces(tmp_path, monkeypatch):
    monkeypatch.setattr(sheet, "_CHUNK_CHARACTERS", 9000)
    monkeypatch.setattr(rows, "_IN_MEMORY_BYTES", 100)
    monkeypatch.setattr(timing, "_TIMES_A_BLOCK", 700)
    for name in ("plain", "midnight", "repeated headings", "iso"):
        assert_clean(opened(tmp_path, TABLES[name]))


@pytest.mark.parametrize(
    ("content", "missing"),
    [
        (csv_text("", "{uv:.0f}"), ["fs", "unit"]),
        (csv_text("ECG (uV)", "{uv:.0f}"), ["fs"]),
        (csv_text("time,ECG (uV)", "{n},{uv:.0f}"), ["fs"]),
        (csv_text("", "{n},{uv:.0f}"), ["fs", "unit"]),
        (csv_text("time,ECG,HR", "{t},{uv:.0f},60"), ["unit"]),
    ],
    ids=["bare", "no rate", "samples or ms", "counted", "no unit"],
)
def test_what_the_file_lacks_is_asked_for(tmp_path, content, missing):
    with pytest.raises(MissingOptionError, match=f"--{missing[0]}") as caught:
        opened(tmp_path, content)
    assert caught.value.options == missing
    assert_clean(opened(tmp_path, content, fs=250, unit="uV"))


def test_the_file_comes_before_the_options(tmp_path):
    found = opened(tmp_path, csv_text(), fs=500, unit="uV")
    assert_clean(found)
    assert "250 Hz, not the 500 Hz" in found.warnings[0]


def test_a_chosen_encoding_gives_names_and_units(tmp_path):
    content = csv_text("Время (с);ЭКГ (мВ)", "{t};{mv}").encode("koi8-r")
    assert_clean(found := opened(tmp_path, content, encoding="koi8-r"))
    assert found.leads[0].name == "ЭКГ"


@pytest.mark.parametrize("fs", [128, 360, 512, 750, 1000, 130.5])
def test_times_rounded_to_milliseconds_give_the_rate(tmp_path, fs):
    found = opened(tmp_path, csv_text(fs=fs))
    assert (found.leads[0].fs, found.warnings) == (pytest.approx(fs, rel=1e-4), [])


@pytest.mark.parametrize("row", ["{t:.3f},{mv}", "{at:%H:%M:%S.%f},{mv}", "{n},{mv}"])
def test_gaps_keep_true_time(tmp_path, row):
    lost = np.zeros(3000, bool)
    lost[[100, 2000, 2001]] = lost[500:1250] = True
    found = opened(tmp_path, csv_text("time,ECG (mV)", row, keep=lambda n: not lost[n]), fs=250)
    assert_clean(found, np.where(lost, np.nan, MILLIVOLTS))
    assert found.warnings == ["rec.csv has 3 gap(s), 3.012 s in all."]


@pytest.mark.parametrize("packet", [1, 10])
def test_jitter_is_no_gap_but_a_pause_is(tmp_path, packet):
    rng = random.Random(1)
    delays = [rng.uniform(0, 0.003 * packet) for _ in range(3000)]
    times = [
        n // packet * packet / 250 + delays[n // packet] + 5 * (n >= 1500) for n in range(3000)
    ]
    lines = (f"{t:.4f},{mv}\n" for t, mv in zip(times, MILLIVOLTS, strict=True))
    found = opened(tmp_path, "time (s),ECG (mV)\n" + "".join(lines))
    samples = samples_of(found.leads[0])
    assert (found.leads[0].fs, found.duration_s) == (250, pytest.approx(17, abs=0.04))
    assert np.count_nonzero(np.diff(np.isnan(samples))) == 2
    np.testing.assert_allclose(samples[np.isfinite(samples)], MILLIVOLTS, atol=1e-5)


def test_late_packets_are_no_gaps(tmp_path):
    packet = np.arange(3000) // 20
    delays = np.random.default_rng(0).uniform(0, 0.02, 150)
    assert_clean(opened(tmp_path, with_times("time (s)", packet * 0.08 + delays[packet])))


def with_times(heading, times):
    lines = (f"{t:.10f},{mv}\n" for t, mv in zip(times, MILLIVOLTS, strict=True))
    return f"{heading},ECG (mV)\n" + "".join(lines)


def test_a_spreadsheets_days_are_times(tmp_path):
    assert_clean(opened(tmp_path, with_times("time", 45372.4 + np.arange(3000) / 250 / 86_400)))


@pytest.mark.parametrize("packet", [10, 120])
def test_rows_stamped_as_their_packets_arrive(tmp_path, packet):
    n = np.arange(3000)
    times = n // packet * packet / 250 + n % packet * 1e-5 + 4.8 * (n >= 1200)
    expected = np.insert(MILLIVOLTS, 1200, [np.nan] * 1200)
    assert_clean(opened(tmp_path, with_times("timestamp", 1.7e9 + times)), expected)


def test_other_signals_missing_cells_and_text(tmp_path):
    content = csv_text("t,II (mV),ABP (mmHg),event", "{t},{mv},80,").replace(
        ",80,\n", ",NaN,shock\n", 1
    )
    found = opened(tmp_path, re.sub(r"\n2.0,[^,]*", "\n2.0,lead off", content))
    assert [(each.name, each.kind) for each in found.signals] == [
        ("II", "ECG"),
        ("ABP", "pressure"),
    ]
    assert np.flatnonzero(np.isnan(samples_of(found.signals[0]))).tolist() == [500]
    assert np.flatnonzero(np.isnan(samples_of(found.signals[1]))).tolist() == [0]
    assert "1 cell(s) hold text" in found.warnings[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (csv_text().replace("\n6.000,", "\nsecond half\n6.000,"), "line 1502: is not a row"),
        (csv_text().replace("\n6.000,", "\n6.000,1,"), "more cells|line 1502"),
        (csv_text() + csv_text(""), "go backwards at sample 3,001"),
        (commas(csv_text()), "decimal comma"),
        (",".join(["0.1"] * 3000), "give each sample a row"),
        ("record,start,end,label\n100,1,2,VF\n", "table of labels"),
        (csv_text(row="{t:.3f},{mv}") + "9e9,1\n", "limit is 31 days"),
        (
            "t (ms),ECG (uV)\n"
            + "".join(f'{4 * n},"{5000 * mv:,.0f}"\n' for n, mv in enumerate(MILLIVOLTS)),
            "1.075 could be 1075",
        ),
        ("", "no table"),
    ],
    ids=["text", "cells", "back", "commas", "wide", "labels", "long", "thousands", "empty"],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    with pytest.raises(RecordError, match=f"^rec.csv.*({cause})"):
        opened(tmp_path, content)


def test_start_and_titles_are_patient_fields(tmp_path):
    assert opened(tmp_path, TABLES["iso"]).start == StartTime(time(23, 59, 55), date(2024, 3, 21))
    assert "Jane Roe" in opened(tmp_path, TABLES["apple"]).patient_fields["comments"]


def test_an_annotation_file_beside_it_is_its_reference(tmp_path):
    write_files(tmp_path, {"rec.atr": annotation_bytes((500, "["))})
    assert labels_of(opened(tmp_path, csv_text())) == [(2, 12, "VF")]


def test_in_a_folder_only_tables_of_samples_are_records(tmp_path):
    files = {
        "strip.tsv": csv_text(),
        "labels.csv": "record,start,end,label\n" + "100,1,2,VF\n" * 200,
        "alarms.csv": "".join(f"a{n},Asystole,0\n" for n in range(200)),
        "rr.txt": csv_text("", "{mv}"),
    }
    write_files(tmp_path, wfdb_files() | files)
    found = {each.name: each.error for each in find_records([tmp_path], tmp_path / ".scratch")}
    assert "rr.txt: was not read" in found.pop("rr")
    assert found == {"rec": None, "strip": None}
