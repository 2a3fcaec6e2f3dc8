from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from analysis import analyze
from analysis.detectors import analyze_record
from analysis.episodes import Doubt, Episode, Findings
from analysis.evaluation.cases import find_cases
from analysis.evaluation.votes import DEFAULT_PANEL
from analysis.records import open_record, simulate
from analysis.reference import NOISE, VT, Interval, Reference
from analysis.results import Analysis, Call

PANEL = tuple("abcde")
NO_VF = Reference()


def lead(*alarms, duration_s=600, undecided=(0, 0)):
    """Each alarm is (members, first second, last second)."""
    time_s = np.arange(8, duration_s + 1)
    calls = {name: np.zeros(len(time_s), np.int8) for name in PANEL}
    for members, first, last in alarms:
        for name in members:
            calls[name][(time_s >= first) & (time_s <= last)] = Call.VF
    for each in calls.values():
        each[(time_s >= undecided[0]) & (time_s <= undecided[1])] = Call.NONE
    return Analysis(time_s, {name: each.astype(np.float32) for name, each in calls.items()}, calls)


def vf(*spans):
    return Reference(tuple(Interval(*span) for span in spans))


@pytest.mark.parametrize(
    ("members", "reference", "kind", "reason"),
    [
        ("abcd", NO_VF, "contradicts", "4 of 5 detectors see VF; the reference says no VF"),
        ("ab", NO_VF, "split", "2 of 5 detectors see VF; the reference says no VF"),
        ("abc", vf((90, 130, VT)), "contradicts", "3 of 5 detectors see VF; the reference says VT"),
        ("ab", vf((90, 130, NOISE)), "split", "2 of 5 detectors see VF; the reference says noise"),
        ("a", vf((92, 120)), "contradicts", "4 of 5 detectors see no VF; the reference says VF"),
        ("abc", vf((92, 120)), "split", "2 of 5 detectors see no VF; the reference says VF"),
        ("abcde", None, "unreferenced", "All 5 detectors see VF; there is no reference here"),
        ("ab", None, "split", "2 of 5 detectors see VF; there is no reference here"),
    ],
)
def test_kinds_and_reasons(members, reference, kind, reason):
    (case,) = find_cases([lead((members, 100, 120))], reference, PANEL)
    assert (case.kind, case.reason) == (kind, reason)
    assert 92 <= case.start_s <= 100 and 112 <= case.end_s <= 120


def test_a_lone_dissenter_or_a_blip_is_no_case():
    assert find_cases([lead(("a", 100, 200), (PANEL, 300, 301))], NO_VF, PANEL) == []


@pytest.mark.parametrize("lag", range(9))
def test_the_lag_of_a_window_is_no_case(lag):
    assert find_cases([lead((PANEL, 101 + lag, 160 + lag))], vf((100.4, 160.2)), PANEL) == []


def test_more_than_lag_is_a_case_on_the_right_side_of_the_edge():
    (case,) = find_cases([lead((PANEL, 120, 160))], vf((100, 160)), PANEL)
    assert 100 <= case.start_s < case.end_s <= 120


def test_flicker_and_leads_merge_and_the_clearest_lead_is_named():
    flicker = [("abc", first, first + 1) for first in range(100, 120, 5)]
    (case,) = find_cases([lead(*flicker), lead(("abcd", 103, 121)), lead()], NO_VF, PANEL)
    assert (case.lead, case.reason) == (1, "4 of 5 detectors see VF; the reference says no VF")


def test_vf_on_one_lead_upholds_the_reference():
    assert find_cases([lead(), lead((PANEL, 104, 164))], vf((100, 160)), PANEL) == []


def test_clearer_longer_and_more_widely_seen_doubt_comes_first():
    both = (PANEL, 400, 420), (PANEL, 300, 310), ("ab", 100, 120)
    cases = find_cases([lead(*both, (PANEL, 500, 510)), lead(*both)], NO_VF, PANEL)
    assert [round(case.start_s, -2) for case in cases] == [400, 300, 500, 100]


def test_one_episode_is_one_case_however_long_and_however_interrupted():
    alarms = (PANEL, 50, 150), ("a", 151, 180), (PANEL, 181, 250), (PANEL, 290, 400)
    votes = lead(*alarms, (PANEL, 440, 460), undecided=(251, 289))
    spans = [(case.start_s, case.end_s) for case in find_cases([votes], None, PANEL)]
    assert spans == [(45, 397), (435, 457)]


def test_the_doubted_parts_of_one_reference_episode_are_one_case():
    (case,) = find_cases([lead((PANEL, 130, 300))], vf((100, 340)), PANEL)
    assert case.start_s < 110 and case.end_s > 330


@pytest.mark.parametrize("duration_s", [8, 9, 12])
def test_a_strip_raises_a_case_of_its_whole_length(duration_s):
    strip = lead((PANEL, duration_s, duration_s), duration_s=duration_s)
    (case,) = find_cases([strip], None, PANEL, duration_s=duration_s + 0.5)
    assert (case.start_s, case.end_s) == (0, duration_s + 0.5)
    assert find_cases([strip], vf((2, 4)), PANEL)


def test_an_onset_with_no_end_raises_one_case():
    reference = Reference((Interval(24, 32),), False, (24,))
    for alarms, end_s in [((), 54), ([(PANEL, 28, 200)], 197)]:
        (case,) = find_cases([lead(*alarms)], reference, PANEL)
        assert (case.start_s, case.end_s, case.priority) == (24, end_s, 1)


def test_by_default_fusion_overrules_a_lead_and_says_why():
    votes = lead((PANEL, 100, 120), (PANEL, 300, 320))
    is_vf = (votes.time_s >= 300) & (votes.time_s <= 320)
    votes.calls["fusion"], votes.scores["fusion"] = is_vf.astype(np.int8), 0.01 + 0.9 * is_vf
    (case,) = find_cases([votes], None, explain=lambda time_s: "no pulse")
    assert case.reason == "VF detected (no pulse); there is no reference here"
    (case,) = find_cases([votes], None, explain=lambda time_s: f"pulse {time_s}/min")
    assert case.reason == "VF detected; there is no reference here"
    assert len(find_cases([votes], None, PANEL)) == 2


def fusion(*spans, duration_s=600):
    """Each span is (probability, first second, last second)."""
    time_s = np.arange(8, duration_s + 1)
    scores = np.zeros(len(time_s), np.float32)
    for probability, first, last in spans:
        scores[(time_s >= first) & (time_s <= last)] = probability
    return [Analysis(time_s, {"fusion": scores}, {"fusion": (scores > 0.5).astype(np.int8)})]


def test_a_case_is_an_episode_and_outlasts_the_hesitation_of_fusion():
    (case,) = find_cases(fusion((0.9, 102, 201), (0.1, 140, 145)), None)
    assert (case.start_s, case.end_s) == (100, 200)
    assert len(find_cases(fusion((0.9, 102, 201), (0.01, 130, 170)), None)) == 2


def test_the_lag_of_an_episode_is_no_case():
    assert find_cases(fusion((0.9, 105, 206)), vf((100, 200))) == []


def findings(*episodes, unreadable=()):
    found, unread = ([Episode(*each) for each in some] for some in (episodes, unreadable))
    return Findings(found, unread, [], np.zeros(0), True)


@pytest.mark.parametrize(
    ("found", "heading"),
    [
        (findings(("ASYS", 100, 190)), "Asystole detected"),
        (findings(("ASYS", 100, 110)), "No VF detected"),
        (findings(("VF", 130, 170)), "VF detected in only part of it"),
        (findings(("VF", 130, 135)), "VF detected only briefly"),
        (findings(unreadable=[("MISSING", 100, 150)]), "No VF detected"),
        (findings(unreadable=[("MISSING", 100, 200)]), None),
        (findings(unreadable=[("COMPRESSIONS", 90, 200)]), None),
    ],
)
def test_a_heading_holds_for_the_whole_of_a_missed_episode(found, heading):
    reasons = [each.reason for each in find_cases(fusion(), vf((100, 200)), findings=found)]
    assert reasons == [f"{heading}; the reference says VF"] * bool(heading)


def test_compressions_that_may_hide_vf_are_a_case():
    period = "COMPRESSIONS", 100, 200, None, None, None, 0.9, (Doubt.VF_BENEATH,)
    (case,) = find_cases(fusion((0.9, 100, 200)), None, findings=findings(unreadable=[period]))
    assert case.reason.startswith("Chest compressions were going on")


def test_possible_vf_is_raised_only_in_a_strip():
    assert find_cases(fusion((0.4, 100, 110)), NO_VF) == []
    assert find_cases(fusion((0.2, 9, 9), duration_s=9), None)
    assert find_cases(fusion((0.02, 8, 9), duration_s=9), None) == []


def test_vf_that_the_end_of_the_record_cuts_off_ranks_above_a_burst_as_long():
    last, burst = find_cases(fusion((0.9, 100, 103), (0.9, 597, 600)), None)
    assert (last.start_s, last.end_s) == (592, 600) and last.priority > burst.priority


@pytest.mark.parametrize(
    ("name", "onset_s", "end_s"), [("icu/f545l", 22, 330), ("cudb/cu01", 214.2, 508.9)]
)
def test_a_real_episode_is_one_case_that_opens_at_its_onset(shared, name, onset_s, end_s):
    record = open_record(shared / "ecg" / f"{name}.hea")
    (case,) = find_cases(analyze_record(record, ["fusion"]), None, duration_s=record.duration_s)
    assert (case.start_s, case.end_s) == pytest.approx((onset_s, end_s), abs=3)


def test_unlabelled_time_is_neither_vf_nor_not_vf():
    reference = Reference((Interval(90, 130, "N"), Interval(290, 330)), complete=False)
    alarms = (PANEL, 100, 120), (PANEL, 200, 220), (PANEL, 294, 334)
    cases = sorted(find_cases([lead(*alarms)], reference, PANEL), key=lambda case: case.start_s)
    assert [case.kind for case in cases] == ["contradicts", "unreferenced"]


def test_no_decision_is_no_vote():
    assert find_cases([lead(undecided=(100, 170))], vf((100, 160)), PANEL) == []
    (case,) = find_cases([lead(("ab", 100, 120))], NO_VF, ["a", "b", "c", "absent"])
    assert case.reason.startswith("2 of 3")
    assert find_cases([], None) == find_cases([lead(duration_s=7)], None) == []


def test_a_against_b_raises_their_disputes_but_not_their_lag():
    alarms = ("a", 100, 160), ("b", 105, 166), ("b", 300, 305)
    (case,) = find_cases([lead(*alarms)], None, ["a", "b"])
    assert case.kind == "split"
    assert case.reason == "b sees VF but a does not; there is no reference here"
    assert 292 <= case.start_s < case.end_s <= 305


def test_a_against_b_names_both_and_needs_both():
    votes = lead(("a", 100, 120))
    named = replace(votes, calls={"td": votes.calls["a"], "spec": votes.calls["b"]})
    (case,) = find_cases([named], NO_VF, ["spec", "td"])
    assert case.reason.startswith("Time delay (td) sees VF but Spectral (spec) does not;")
    assert find_cases([named], NO_VF, ["td", "etd"]) == find_cases([named], NO_VF, "xy") == []


def test_what_is_left_of_a_panel_raises_less_and_ranks_lower():
    votes = lead((PANEL, 100, 120), ("a", 300, 320))
    (whole,) = find_cases([votes], NO_VF, PANEL)
    (two,) = find_cases([votes], NO_VF, "abxyz")
    one, _ = find_cases([votes], NO_VF, "axyz")
    assert whole.priority > two.priority > one.priority
    assert two.kind == one.kind == "contradicts"
    assert two.reason.startswith("Both detectors see VF;")
    assert one.reason.startswith("The only detector with a result sees VF;")


def test_others_stand_in_for_a_panel_that_failed_or_was_not_run():
    votes = lead(("abc", 100, 120))
    failed = replace(votes, calls=votes.calls | {"x": np.full_like(votes.calls["a"], Call.NONE)})
    failed.errors["x"] = "ZeroDivisionError"
    (case,) = find_cases([failed], NO_VF, "xyz")
    assert case.reason.startswith("3 of 5 detectors see VF")
    assert find_cases([replace(votes, calls={})], vf((100, 160))) == []


@pytest.mark.parametrize("seed", range(30))
def test_cases_are_apart_ordered_and_inside_the_record(seed):
    rng = np.random.default_rng(seed)

    def alarms():
        starts = rng.integers(0, 600, 25)
        return [(rng.choice(PANEL, 3), s, s + rng.choice([1, 3, 40])) for s in starts]

    edges = np.sort(rng.uniform(0, 600, 10)).reshape(-1, 2)
    marks = tuple(Interval(*span, rng.choice(["VF", "N"])) for span in edges)
    leads = [lead(*alarms()), lead(*alarms(), duration_s=500, undecided=(50, 90))]
    panel = PANEL[: 2 + seed % 4]
    cases = find_cases(leads, Reference(marks, complete=seed % 3 == 0), panel)
    spans = sorted((case.start_s, case.end_s) for case in cases)
    assert cases and all(start >= 0 and end - start >= 8 and end <= 600 for start, end in spans)
    assert all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
    assert all(1 > first.priority >= second.priority > 0 for first, second in pairwise(cases))


def test_the_default_panel_finds_a_dropped_episode_and_leaves_a_right_label_alone():
    record = simulate([("N", 60), ("VF", 25), ("N", 60)], leads=2)
    leads = [analyze(each, record.fs, DEFAULT_PANEL) for each in record.samples_mv]
    assert find_cases(leads, record.reference) == []
    (case,) = find_cases(leads, NO_VF)
    assert case.kind == "contradicts"
    assert case.start_s == pytest.approx(60, abs=4) and case.end_s == pytest.approx(85, abs=4)
