import pytest

from analysis.records import open_record
from tests.analysis.records.writers import labels_of, write_edf_file

NOTES = {
    "VF": "VF|vf|V.F.|VFib|V-Fib|v fib|V_FIB|VFIB|(VF|(VFIB|+(VF|[VF]|Ventricular fibrillation|"
    "VENTRICULAR_FIBRILLATION|VentricularFibrillation|Vent. fib.|Fibrillation, ventricular|"
    "Ventricular fibrillation (VF)|VF episode 2|VF1|Coarse VF|Rhythm: VF|VF@@ECG|VF after shock|"
    "VT -> VF|VF/VFL|Ventricular flutter/fibrillation|Kammerflimmern|Fibrillation ventriculaire|"
    "Fibrilación ventricular|Fibrillazione ventricolare|Fibrilação ventricular|ФЖ|心室細動|室颤",
    "VFL": "VFL|(VFL|Ventricular flutter|V-flutter|Kammerflattern",
    "VT": "VT|(VT|V-Tach|VTach|Ventricular tachycardia|Non-sustained VT|NSVT|Torsades de pointes",
    "AFIB": "AF|AFib|A-fib|(AFIB|Atrial fibrillation|Vorhofflimmern",
    "AFL": "Atrial flutter|(AFL",
    "SVTA": "SVT|Supraventricular tachycardia|Supra-ventricular tachycardia",
    "N": "(N|NSR|Sinus rhythm|Normal sinus rhythm|SR",
    "ASYS": "Asystole|(ASYS",
    "OTHER": "No VF|non-VF|not VF|VF ruled out",
}


def labels(folder, *notes):
    return labels_of(open_record(write_edf_file(folder, notes=notes)))


@pytest.mark.parametrize(
    ("text", "label"), [(text, label) for label in NOTES for text in NOTES[label].split("|")]
)
def test_a_note_with_a_duration(tmp_path, text, label):
    assert labels(tmp_path, (2, 3.5, text)) == [(2, 5.5, label)]


@pytest.mark.parametrize(
    "pair",
    [
        *("[|]", "VF onset|VF offset", "VF start|VF end", "Start of VF|End of VF", "VF on|VF off"),
        *("VF_begin|VF_stop", "VFStart|VFEnd", "vfstart|vfend", "VF|VF terminated", "VF|no VF"),
        *("Onset of ventricular fibrillation|End of ventricular fibrillation", "(VF|VF)"),
        *("Beginn Kammerflimmern|Ende Kammerflimmern", "Ventricular flutter onset|VF ends"),
    ],
)
def test_notes_at_both_ends(tmp_path, pair):
    start, end = pair.split("|")
    ((start_s, end_s, label),) = labels(tmp_path, (2, None, start), (5, None, end))
    assert (start_s, end_s, label[:2]) == (2, 5, "VF")


def test_a_rhythm_lasts_until_the_next_and_an_artefact_does_not_end_it(tmp_path):
    notes = (1, None, "VF"), (2, 1, "Artifact"), (4, None, "Shock 200 J"), (5, None, "Sinus rhythm")
    assert labels(tmp_path, *notes) == [(1, 5, "VF"), (2, 3, "UNREADABLE"), (5, 12, "N")]


@pytest.mark.parametrize(
    "text",
    [
        *("Lights off", "Sleep stage N2", "Recording starts", "Lead aVF off", "aVF", "AF3 loose"),
        *("Artifact", "Defibrillator ready", "Defibrillation", "Movement", "Central apnea"),
    ],
)
def test_notes_that_name_no_rhythm_give_no_reference(tmp_path, text):
    record = open_record(write_edf_file(tmp_path, notes=[(2, 3, text), (6, None, "N")]))
    assert (record.reference, record.warnings) == (None, [])


@pytest.mark.parametrize(
    "text", ["VF?", "possible VF", "VT/VF", "VT or VF", "History of VF", "VF alarm", "Fibrillation"]
)
def test_an_unclear_note_is_warned_of_and_not_used(tmp_path, text):
    record = open_record(write_edf_file(tmp_path, notes=[(2, 3, text)]))
    assert record.reference is None
    assert "The first is at 2 s" in record.warnings[0]
