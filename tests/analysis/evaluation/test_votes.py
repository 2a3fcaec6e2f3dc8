import numpy as np

from analysis.evaluation.votes import count_votes

NAN = np.nan


def test_undecided_failed_and_absent_members_have_no_vote(analysis_of):
    lead = analysis_of(a=[1, 1, NAN, 1], b=[0, NAN, NAN, 1], broken=[0] * 4, outside=[0] * 4)
    lead.errors["broken"] = "ZeroDivisionError"
    votes = count_votes(lead, ["a", "b", "broken", "absent"])
    assert votes.members == ["a", "b"]
    np.testing.assert_array_equal(votes.share, [0.5, 1, NAN, 1])
    assert votes.majority.tolist() == [False, True, False, True]


def test_others_stand_in_for_a_panel_with_no_results(analysis_of):
    votes = count_votes(analysis_of(a=[1, 0]), ["x", "y"])
    assert (votes.members, votes.majority.tolist()) == (["a"], [True, False])
