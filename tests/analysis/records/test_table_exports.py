"""Tables as programs and devices export them."""

import json

import numpy as np
import pytest

from analysis.records import MissingOptionError, ReadOptions, RecordError, find_records, open_record
from tests.analysis.records.test_delimited import commas, opened
from tests.analysis.records.writers import MILLIVOLTS, assert_clean, csv_text, samples_of


def labchart(day=45372.4375, unit="mV", more=""):
    return csv_text(
        f"Interval=\t0.004 s\nExcelDateTime=\t{day:.16e}\t21/03/2024 10:30:00\nTimeFormat=\t"
        f"StartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tBP\nRange=\t10.000 {unit}\t5 V{more}",
        "{t}\t{mv}\t80",
    )


BIOPAC = "a.acq\nRecording on: 2024-03-21\n4 msec/sample\n2 channels\nECG100C\nmV\nRSP100C\nVolts\n"
STRIP = ",".join(f"{1000 * mv:.0f}" for mv in MILLIVOLTS)
EXPORTS = {
    "labchart": labchart(),
    "labchart in german": commas(labchart()),
    "labchart units": labchart(unit="V", more="\nUnitName=\tmV\tmmHg\nTopValue=\t5\t250"),
    "labchart comment": labchart().replace("\t80\n", "\t80\t#* shock\n", 1),
    "biopac": csv_text(BIOPAC + "min\tCH1\tCH2\t\n\t3000\t3000\t", "{t}\t{mv}\t0.1\t"),
    "biopac without times": csv_text(BIOPAC + "CH1,CH2,\n3000,3000,", "{mv},0.1,"),
    "milliSec": csv_text("milliSec\tECG (mV)", "{ms}\t{mv}"),
    "rdsamp -pS": csv_text("'sample interval','ECG'\n'0.004 sec','mV'", "{n},{mv}"),
    "sparse times": csv_text("Time,ECG (mV)", ",{mv}")
    .replace("\n,", "\n0,", 1)
    .replace("\n,", "\n0.004,", 1),
    "strip": f'date,frequency,signal\n"2024-03-21 10:30:00",250,"[{STRIP}]"\n',
    "a range in a title": csv_text("Range (10 mV)", "{uv}"),
    "a range above the rows": csv_text("Time\tECG\nRange=\t10.000 mV", "{t}\t{uv}"),
    "a bandwidth in a title": csv_text("Bandwidth (150 Hz)\nECG", "{uv}"),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_exports(tmp_path, name):
    fs = 250 if "title" in name else None
    assert_clean(opened(tmp_path, EXPORTS[name], unit="uV", fs=fs))


def test_a_row_has_as_many_cells_as_its_headings(tmp_path):
    rows = "".join(f"{n / 250:.3f},{1000 * mv + 5000:.0f}\n" for n, mv in enumerate(MILLIVOLTS))
    assert_clean(opened(tmp_path, "Time (s),ECG (uV)\n" + rows), MILLIVOLTS + 5)


def test_the_decimal_mark_is_decided_once(tmp_path):
    rows = "".join(f'{n / 250},"{5000 * mv:,.0f}"\n' for n, mv in enumerate(MILLIVOLTS))
    assert_clean(opened(tmp_path, "t,ECG (uV)\n" + rows), 5 * MILLIVOLTS)
    with pytest.raises(RecordError, match="line 3002: has another decimal mark"):
        opened(tmp_path, csv_text() + '12.000,"0,5"')


def test_labchart_blocks_keep_true_time(tmp_path):
    found = opened(tmp_path, labchart() + labchart(45372.4375 + 14 / 86_400))
    assert_clean(found, np.concatenate([MILLIVOLTS, [np.nan] * 500, MILLIVOLTS]))
    with pytest.raises(RecordError, match="line 3007: starts a block with other"):
        opened(tmp_path, labchart() + labchart(unit="V"))


@pytest.mark.parametrize(
    ("head", "row", "empty"),
    [("II (mV),BP", "{mv},80", ","), ("II (mV)", "{mv}", ""), ("t,II (mV)", "{t},{mv}", ",")],
)
def test_empty_rows_at_the_start_keep_time(tmp_path, head, row, empty):
    content = csv_text(head + f"\n{empty}" * 500, row, keep=lambda n: n >= 500) + f"{empty}\n" * 9
    expected = np.where(np.arange(3000) < 500, np.nan, MILLIVOLTS)
    assert_clean(opened(tmp_path, content, fs=250), expected)


def test_raw_counts_need_their_gain(tmp_path):
    content = "V1\n" + "".join(f"{1024 + 200 * mv:.0f}\n" for mv in MILLIVOLTS)
    with pytest.raises(MissingOptionError, match=r"counts.*--gain"):
        opened(tmp_path, content, fs=250, unit="mV")
    found = opened(tmp_path, content, fs=250, gain=200)
    assert_clean(found, MILLIVOLTS - np.median(MILLIVOLTS))
    assert found.known_from == [("given", "200 counts a millivolt, given")]


def test_opensignals_gives_millivolts(tmp_path):
    device = {"device": "bitalino", "sampling rate": 250, "resolution": [4, 10], "label": ["A1"]}
    device |= {"column": ["nSeq", "A1"], "sensor": ["ECG"]}
    rows = "".join(f"{n % 16}\t{512 + mv * 1024 / 3:.0f}\t\n" for n, mv in enumerate(MILLIVOLTS))
    head = f"# OpenSignals Text File Format\n# {json.dumps({'0': device})}\n# EndOfHeader\n"
    np.testing.assert_allclose(
        samples_of(opened(tmp_path, head + rows).leads[0]), MILLIVOLTS, atol=0.002
    )


def test_a_user_can_overrule_the_file(tmp_path):
    found = opened(tmp_path, csv_text(row="{t},{uv}"), fs=125, unit="uV", overrule=True)
    assert_clean(found, fs=125)


def test_a_table_with_no_valid_sample_is_refused(tmp_path):
    with pytest.raises(RecordError, match="no valid sample"):
        opened(tmp_path, csv_text(row="{t},NaN"))


def test_real_exports(shared_folder, tmp_path):
    for name, case in json.loads((shared_folder("exports") / "cases.json").read_text()).items():
        given = dict(zip(case["options"][::2], case["options"][1::2], strict=True))
        options = ReadOptions(float(given.get("--fs", 0)) or None, given.get("--unit"))
        (source,) = find_records([shared_folder("exports") / name], tmp_path)
        if name == "raw-counts":
            with pytest.raises(MissingOptionError, match="counts"):
                open_record(source, None, options)
            continue
        record = open_record(source, None, options)
        samples = samples_of(record.leads[0])
        assert [each.name for each in record.leads] == case["ecg"], name
        assert (record.leads[0].fs, record.duration_s) == (case["fs"], case["duration_s"]), name
        span = [np.nanmin(samples), np.nanmax(samples)]
        assert span == pytest.approx(case["range_mv"], abs=0.003), name


@pytest.mark.parametrize(
    ("titles", "lacking"),
    [
        ("ACC sample rate: 50\nECG sample rate: 250\nUnit: mV", "fs"),
        ("Sample rate: 250\nInput unit: uV\nOutput unit: mV", "unit"),
    ],
)
def test_titles_that_contradict_each_other_decide_nothing(tmp_path, titles, lacking):
    with pytest.raises(MissingOptionError, match=f"with --{lacking}, or"):
        opened(tmp_path, csv_text(f"{titles}\nECG", "{mv}"))


@pytest.mark.parametrize("count", [5, 2500])
@pytest.mark.parametrize("cell", ["#N/A", "#NV", "#DIV/0!", "NaN", "-32768"])
def test_samples_that_are_missing_at_the_start_keep_time(tmp_path, cell, count):
    text = csv_text("ECG (uV)" + f"\n{cell}" * count, "{uv}")
    samples = samples_of(opened(tmp_path, text, fs=250).leads[0])
    assert np.isnan(samples[:count]).all()
    assert np.allclose(samples[count:], MILLIVOLTS, atol=1e-3)


def test_words_in_place_of_the_first_samples_are_no_titles(tmp_path):
    with pytest.raises(RecordError, match="line 6: is not a row of samples"):
        opened(tmp_path, csv_text("ECG (uV)" + "\nlead off" * 5, "{uv}"), fs=250)


def test_labchart_with_one_channel_and_no_times(tmp_path):
    head = "Interval=\t0.004 s\nChannelTitle=\tECG\nRange=\t10.000 mV"
    assert_clean(opened(tmp_path, csv_text(head, "{mv}")))


def test_labchart_times_must_follow_the_interval(tmp_path):
    with pytest.raises(RecordError, match="line 1: its times do not go by this interval"):
        opened(tmp_path, labchart().replace("0.004 s", "0.001 s"))


def test_samples_that_are_lost_as_a_counter_goes_round_keep_time(tmp_path):
    rows = [f"{n % 16},{mv}\n" for n, mv in enumerate(MILLIVOLTS) if not 158 <= n < 163]
    samples = samples_of(opened(tmp_path, "nSeq,ECG (mV)\n" + "".join(rows), fs=250).leads[0])
    assert np.isnan(samples[158:163]).all()
    assert np.allclose(samples[163:], MILLIVOLTS[163:], atol=1e-3)
