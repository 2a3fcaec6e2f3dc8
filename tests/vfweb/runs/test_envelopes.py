import base64

import numpy as np

from vfweb.runs import envelopes
from vfweb.runs.models import Run


def test_minutes_keep_each_alarm_and_extreme_of_their_seconds(owner, add, monkeypatch):
    record = add(plan=[("N", 130), ("VF", 20), ("N", 100)], fs=100)
    route = f"/api/internal/screen/{record}/window/?start=70&end=250&scores=td"
    seconds = owner.get(route)
    monkeypatch.setattr(envelopes, "SHORTEST_S", 100)
    assert owner.get(route) == seconds  # as for a run of an earlier release
    envelopes.write_envelopes(Run.objects.get(record=record))
    minutes = owner.get(route)

    def floats(trace, name):
        return np.frombuffer(base64.b64decode(trace[name]), "<f4")

    lane, score = minutes["lanes"]["td"], minutes["scores"]["td"]
    assert (lane["start_s"], lane["step_s"], score["start_s"]) == (68, 60, 68)
    ninths = int(np.ceil(seconds["lanes"]["td"]["marks"].count("9") * 9 / 60))
    assert ninths > 1 and lane["marks"] == f"0{ninths}00"
    second_minute = floats(seconds["scores"]["td"], "values")[58:118]
    extremes = floats(score, "low")[1], floats(score, "high")[1]
    assert extremes == (second_minute.min(), second_minute.max())
