import numpy as np
import pytest

from analysis.records import NoEcgError, RecordError, open_record
from tests.analysis.records.writers import DIGITAL, write_edf_file

ECG = (
    "ECG|ecg1|EKG|ECG II|ECG_Lead_2|EKG1-EKG2|E.C.G.|ECGL|EEG EKG1-REF|POL ECG|Elektrokardiogramm|"
    "ЭКГ|I|II|iii|aVR|AVF|V|V1|V6|V4R|MLII|ML2|MCL1|CM5|CC5|CS5|D3|DII|Lead II|Lead_I|LeadII|"
    "lead 1|mod.V1|vx|A-S|RA-LL|Pads|II,|II-Ref|II (mV)|Lead II filtered|Chest V5|ECG A1-A2"
)
NOT_ECG = (
    "EEG Fpz-Cz|C3-A2|Fp1|EOG left|EMG chin|Resp|ABP|ART|PLETH|SpO2|HR|ECG HR|ECG Resp|RR|ST II|"
    "Pulse|Status|Marker|Snore|Thorax|Accelerometer_X|ECG quality"
)


def opened(folder, *signals, ecg=None):
    rows = [each if isinstance(each, dict) else {"label": each} for each in signals]
    rows = [row | {"label": row["label"].encode()[:16]} for row in rows]
    return open_record(write_edf_file(folder, rows), ecg)


def chosen(record):
    return [each.index for each in record.leads]


@pytest.mark.parametrize("name", ECG.split("|"))
def test_names_of_ecg_leads(tmp_path, name):
    record = opened(tmp_path, "EEG C3", name, "V2")
    assert (chosen(record), record.warnings) == ([1, 2], [])


@pytest.mark.parametrize("name", NOT_ECG.split("|"))
def test_names_of_other_signals(tmp_path, name):
    with pytest.raises(NoEcgError, match=name[:16]) as caught:
        opened(tmp_path, name)
    assert caught.value.channel_names == [name[:16]]


def test_the_unit_must_be_a_voltage(tmp_path):
    assert chosen(opened(tmp_path, {"label": "ECG", "unit": "bpm"}, "II")) == [1]


def test_nameless_voltages_are_taken_with_a_warning_unless_eeg_is_near(tmp_path):
    record = opened(tmp_path, "Ch1", "", "Resp")
    assert chosen(record) == [0, 1]
    assert "by unit alone: Ch1, signal 2" in record.warnings[0]
    with pytest.raises(NoEcgError):
        opened(tmp_path, "Ch1", "EEG C3")


def test_an_ecg_without_a_unit_is_taken_with_a_warning(tmp_path):
    assert "has no unit" in opened(tmp_path, {"label": "ECG", "unit": ""}).warnings[0]


def test_too_slow_a_rate_is_named(tmp_path):
    with pytest.raises(NoEcgError, match="sampled at 25 Hz"):
        opened(tmp_path, {"label": "ECG", "values": DIGITAL[::10]})


@pytest.mark.parametrize("ecg", [[2, 0], ["eeg c3", "ECG (2)"], [0, "EEG C3", 2]])
def test_the_user_overrules_the_choice(tmp_path, ecg):
    assert chosen(opened(tmp_path, "EEG C3", "ECG", "ECG", ecg=ecg)) == [0, 2]


@pytest.mark.parametrize("ecg", [[2], [-1], ["V9"]])
def test_a_choice_that_does_not_exist_lists_those_that_do(tmp_path, ecg):
    with pytest.raises(RecordError, match=r"has no channel .*0 \(ABP\), 1 \(II\)"):
        opened(tmp_path, "ABP", "II", ecg=ecg)


@pytest.mark.parametrize(
    ("names", "leads", "left_out"),
    [
        ("A1 A2 D1 D2 D3 D4 EXG1 ECG", "ECG", "D1, D2, D3, D4, EXG1"),
        ("L1 L2 V1 V2 H1 H2 EKG", "EKG", "L1, L2, V1, V2"),
        ("V1 V2 V10 II", "II", "V1, V2"),
        ("I II C1 C2 C3 C4 C5 C6", "I II C1 C2 C3 C4 C5 C6", ""),
        ("D1 D2 D3 aVR C1 C2", "D1 D2 D3 aVR C1 C2", ""),
        ("I II V1 X Y Z", "I II V1 X Y Z", ""),
        ("I II C1 C3r C8", "I II C1 C3r C8", ""),
        ("I II aVF C3 C4", "I II aVF C3 C4", ""),
        ("Fp1 O1 L1 V1 EKG", "EKG", "L1, V1"),
        ("Fz Cz V1 V2 V3 ECG", "ECG", "V1, V2, V3"),
        ("I II V1 CS1 CS2 CS3", "I II V1", "CS1, CS2, CS3"),
        ("ECG C1 C2 C5", "ECG", "C1, C2, C5"),
        ("II C3 C4", "II", "C3, C4"),
        ("II Fp1 Cz C1 C2", "II", "C1, C2"),
        ("ECG X Y Z", "ECG", "X, Y, Z"),
        ("C3 C4 O1 A1 A2 V5", "V5", ""),
        ("V1 V2 V3 V4 V5 V6", "V1 V2 V3 V4 V5 V6", ""),
    ],
)
def test_a_name_is_judged_among_its_neighbours(tmp_path, names, leads, left_out):
    record = opened(tmp_path, *names.split())
    assert [each.name for each in record.leads] == leads.split()
    assert left_out in record.warnings[0] if left_out else not record.warnings


def test_contacts_alone_are_no_ecg(tmp_path):
    with pytest.raises(NoEcgError):
        opened(tmp_path, "L1", "L2", "L3", "L4", "V1", "V2")


@pytest.mark.parametrize("minutes", [1, 60])
@pytest.mark.parametrize(("unit", "is_wrong"), [("mV", False), ("V", True), ("uV", True)])
def test_the_unit_is_checked_beyond_a_flat_start(tmp_path, minutes, unit, is_wrong):
    values = np.zeros(minutes * 60 * 50, int)
    values[-700:-200] = DIGITAL[:500]
    path = write_edf_file(tmp_path, [{"values": values, "unit": unit}], n=minutes * 60)
    assert ("unit or gain" in str(open_record(path).warnings)) == is_wrong
