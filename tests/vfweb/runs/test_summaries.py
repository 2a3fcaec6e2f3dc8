import numpy as np

from analysis.results import says_vf
from vfweb.runs import results, summaries
from vfweb.runs.models import Run


def test_a_summary_counts_the_vf_and_keeps_the_extremes_of_each_step(add, monkeypatch):
    monkeypatch.setattr(summaries, "SHORTEST_VIEW_S", 60)
    add()
    run = Run.objects.get()
    (lead,) = run.leads()
    assert summaries.load_summaries(run, lead, 0, 60) is None
    found = summaries.load_summaries(run, lead, 40, 1000, scores=["td"])
    seconds = results.load(run, lead, first_s=38)
    steps = [slice(at, at + 30) for at in range(0, 93, 30)]
    assert list(found) == run.detector_ids
    for name, summary in found.items():
        counts = [says_vf(seconds.calls[name][step]).sum() for step in steps]
        assert (summary.start_s, summary.vf_seconds.tolist()) == (38, counts)
    assert found["td"].vf_seconds.any()
    assert found["td"].other_calls.tolist() == [0] * 4
    assert found["td"].high.tolist() == [np.max(seconds.scores["td"][step]) for step in steps]
    assert found["etd"].high is None
