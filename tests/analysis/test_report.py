import json

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from analysis.reference import Interval, Reference
from analysis.report import iter_json, result_line, shortest_floats
from analysis.results import Analysis, Call

ANALYSIS = Analysis(
    np.array([8, 9, 10, 11]),
    {id_: np.array([0.07, np.nan, 3, np.inf], np.float32) for id_ in ("td", "tci", "broken")},
    {
        "td": np.array([Call.RULED_OUT, Call.NONE, Call.VF, Call.RULED_IN], np.int8),
        "tci": np.array([Call.VT, Call.NONE, Call.VF, Call.NOT_VF], np.int8),
        "broken": np.array([Call.VF] * 4, np.int8),
    },
    errors={"broken": "ValueError: no"},
)


def line(**changes):
    given = {"record": "r", "channel": "II", "fs": np.float64(250), "duration_s": 11.5}
    given |= {"range_mv": (np.float32(-2.2), 2.565), "warnings": ("w",), "reference": None}
    return json.loads(
        json.dumps(result_line(analysis=ANALYSIS, **given | changes), allow_nan=False)
    )


def test_the_line():
    scores = [0.07, None, 3, None]
    assert line() == {
        "record": "r",
        "channel": "II",
        "fs": 250,
        "duration_s": 11.5,
        "range_mv": [-2.2, 2.565],
        "warnings": ["w"],
        "time_s": [8, 9, 10, 11],
        "reference": None,
        "detectors": {
            "td": {"score": scores, "vf": [False, None, True, True]},
            "tci": {
                "score": scores,
                "vf": [False, None, True, False],
                "vt": [True, None, False, False],
            },
            "broken": {"score": [None] * 4, "vf": [None] * 4, "error": "ValueError: no"},
        },
    }


@pytest.mark.parametrize(("complete", "outside"), [(True, False), (False, None)])
def test_unlabelled_seconds_are_null_only_in_an_incomplete_reference(complete, outside):
    reference = Reference((Interval(8, 9), Interval(9, 10, "VT")), complete)
    assert line(reference=reference)["reference"] == [outside, True, False, outside]


@pytest.mark.parametrize("range_mv", [None, (np.nan, np.nan)])
def test_a_lead_with_no_valid_sample_has_no_range(range_mv):
    assert line(range_mv=range_mv)["range_mv"] is None


def test_the_pieces_make_the_same_line():
    assert json.loads("".join(iter_json(line() | {"detectors": {}}, ANALYSIS))) == line()


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
@example(-1.2345678e15)
@example(-0.000123456789)
def test_no_score_is_rounded(score):
    assert np.float32(shortest_floats(np.array([score], np.float32))[0]) == np.float32(score)
