import pytest

from analysis.events import compression_periods, event_kind, events_of
from analysis.records.model import Note

KINDS = {
    "shock": [
        "Shock 200 J",
        "SHOCK_DELIVERED",
        "Defib 3",
        "360J",
        "Shock, no pulse",
        "Cardioverted",
    ],
    "compressions": ["CPR", "Compressions start", "ChestCompressions", "No pulse, CPR resumed"],
    "compressions_end": ["Compressions end", "CPR paused", "stop CPR", "ROSC"],
    "note": [
        *("No shock advised", "Shock advised", "Shock not delivered", "Cardiogenic shock", ""),
        *("VF after shock", "Defib pads on", "Defibrillator charging", "Do not attempt CPR"),
        *("Adrenaline 1 mg", "Compression stockings", "No ROSC", "Non-shockable"),
    ],
}


@pytest.mark.parametrize(("text", "kind"), [(x, kind) for kind in KINDS for x in KINDS[kind]])
def test_a_note_is_a_shock_or_compressions_only_if_they_happened(text, kind):
    assert event_kind(text) == kind


@pytest.mark.parametrize(
    ("notes", "expected"),
    [
        ([(300, 0, "CPR end"), (10, 0, "CPR start"), (99, 0, "CPR")], [(10, 300)]),
        ([(10, 30, "CPR"), (35, 20, "CPR"), (70, 0, "Shock")], [(10, 55)]),
        ([(5, 0, "CPR end"), (10, 0, "CPR start"), (450, 0, "CPR")], [(10, 130), (450, 500)]),
    ],
)
def test_periods_of_compressions(notes, expected):
    periods = compression_periods(events_of(Note(*each) for each in notes), 500)
    assert [(each.start_s, each.end_s) for each in periods] == expected
