import numpy as np
import pytest

from analysis.results import Analysis, Call, Rule


@pytest.fixture
def analysis_of():
    """Builds an analysis that starts at 8 s from each detector's scores; NaN is no decision."""

    def build(threshold=0.5, vf_above=True, *, per_record=False, has_scores=True, **scores):
        rule = Rule(threshold, vf_above, per_record=per_record, has_scores=has_scores)
        scores = {name: np.asarray(each, np.float32) for name, each in scores.items()}
        calls = {}
        for name, each in scores.items():
            open_calls = np.where(np.isnan(each), Call.NONE, Call.NOT_VF).astype(np.int8)
            calls[name] = open_calls + rule.is_met(each)
        time_s = 8 + np.arange(len(next(iter(scores.values()))))
        return Analysis(time_s, scores, calls, dict.fromkeys(scores, rule))

    return build
