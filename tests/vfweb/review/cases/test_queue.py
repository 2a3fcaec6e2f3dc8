from tests.samples import SHORT
from vfweb.runs import worker


def waiting(person, queue="mine"):
    return [case["id"] for case in person.all(f"cases/?queue={queue}")]


def test_a_case_leaves_the_queue_once_it_has_enough_reviews(first, second, admin, cases):
    case = cases[0]["id"]
    first.post(f"cases/{case}/verdict/", label="VF")
    assert (case in waiting(first), case in waiting(second)) == (False, True)
    second.post(f"cases/{case}/verdict/", label="VF")
    assert case not in waiting(admin)
    assert (waiting(admin, "agreed"), waiting(admin, "disputed")) == ([case], [])


def test_conflicts_and_unsure_go_to_an_admin(first, second, admin, cases):
    differ, doubt = (case["id"] for case in cases[:2])
    first.post(f"cases/{differ}/verdict/", label="VF")
    second.post(f"cases/{differ}/verdict/", label="VT")
    first.post(f"cases/{doubt}/verdict/", label="UNSURE")
    assert set(waiting(admin, "disputed")) == {differ, doubt}
    assert "Reviewers contradict each other" in admin.get(f"cases/{differ}/")["reason"]
    assert "admin" in first.get("cases/?queue=disputed", 403)


def test_marks_that_contradict_raise_a_case(first, second, admin, add):
    record = add(plan=[("N", 60)])
    assert admin.all(f"records/{record}/cases/") == []
    first.post(f"records/{record}/annotations/", label="NOISE", start_s=10, end_s=30)
    mark = second.post(f"records/{record}/annotations/", label="VT", start_s=20, end_s=40)
    (case,) = admin.all("cases/?queue=disputed")
    assert (case["start_s"], case["end_s"], case["kind"]) == (20, 30, "reviewers")
    second.post(f"annotations/{mark['id']}/undo/")
    assert admin.all(f"records/{record}/cases/") == []


def test_a_skipped_case_comes_last_for_that_reviewer_alone(first, second, cases):
    order = waiting(first)
    first.post(f"cases/{order[0]}/skip/")
    assert (waiting(first), waiting(second)) == ([*order[1:], order[0]], order)
    first.post(f"cases/{order[-1]}/skip/")
    pages = [first.all(f"cases/?page_size=1&page={page + 1}") for page in range(len(order))]
    assert [case["id"] for (case,) in pages] == [*order[1:-1], order[0], order[-1]]


def test_an_assigned_record_is_in_its_reviewers_queues_only(admin, first, second, unlabelled):
    route = f"records/{unlabelled}/assignees/"
    admin.call("PUT", route, {"reviewers": ["first"]})
    assert (bool(waiting(first)), waiting(second)) == (True, [])
    assert "owner" in admin.call("PUT", route, {"reviewers": ["owner"]}, 400)
    admin.call("PUT", route, {"reviewers": []})
    assert waiting(second) == waiting(first)


def test_a_new_panel_raises_new_cases_and_orphans_no_verdict(first, admin, cases, set_rules):
    judged, unjudged = cases[:2]
    record = judged["record"]
    first.post(f"cases/{judged['id']}/verdict/", label="VF")
    set_rules(panel=["acf95", "vf-filter"])
    worker.work()
    after = {case["id"]: case for case in admin.all(f"records/{record}/cases/")}
    assert after.pop(judged["id"]) == judged
    assert after
    assert all("acf95" in case["reason"] for case in after.values())
    # A verdict that was on its way still lands.
    first.post(f"cases/{unjudged['id']}/verdict/", label="VF")
    listed = {case["id"] for case in admin.all(f"records/{record}/cases/")}
    assert {each["case"] for each in admin.all(f"records/{record}/annotations/")} <= listed


def test_a_panel_is_checked(admin, collection):
    for panel, named in [(["td"], "two or more"), (["td", "mav"], "vf-filter")]:
        assert named in admin.call("PATCH", f"collections/{collection}/", {"panel": panel}, 400)


def test_lists_take_a_fixed_number_of_queries(first, add, django_assert_max_num_queries):
    def queries(url):
        with django_assert_max_num_queries(15) as made:
            first.page(url)
        return len(made)

    urls = "/records/", "/review/", "/api/v1/records/", "/api/v1/cases/"
    add(plan=[*SHORT, ("VF", 10)], labels=False)
    with_one = [queries(url) for url in urls * 2][len(urls) :]
    for _ in range(5):
        add(plan=[*SHORT, ("VF", 10)], labels=False)
    assert first.get("cases/")["count"] >= 6
    assert [queries(url) for url in urls] == with_one


def test_a_finer_mark_inside_an_agreed_verdict_is_no_dispute(admin, first, second, cases):
    case = cases[0]
    for reviewer in (first, second):
        reviewer.post(f"records/{case['record']}/annotations/", label="NOISE", start_s=33, end_s=39)
        reviewer.post(f"cases/{case['id']}/verdict/", label="VF")
    assert admin.get(f"cases/{case['id']}/")["state"] == "agreed"


def test_a_dispute_outlives_a_new_panel(admin, first, second, cases, set_rules):
    for reviewer, label in ((first, "VF"), (second, "VT")):
        reviewer.post(
            f"records/{cases[0]['record']}/annotations/", label=label, start_s=33, end_s=39
        )
    set_rules(panel=["acf95", "vf-filter"])
    worker.work()
    assert waiting(admin, "disputed") == [cases[0]["id"]]


def test_an_assignment_to_someone_who_has_left_strands_nothing(
    admin, second, unlabelled, set_rules
):
    admin.call("PUT", f"records/{unlabelled}/assignees/", {"reviewers": ["first"]})
    set_rules(members=["second"])
    assert waiting(second)


def test_a_mark_that_covers_a_case_answers_it(admin, first, second, collection, cases):
    case, other = cases[:2]
    route = f"records/{case['record']}/annotations/"
    mark = first.post(route, label="VF", start_s=30, end_s=50)
    assert (waiting(first), len(waiting(second))) == ([other["id"]], 2)
    assert first.get(f"cases/{case['id']}/")["my_verdict"] == mark["id"]
    first.post(f"annotations/{mark['id']}/undo/")
    assert len(waiting(first)) == 2

    first.post(route, label="VF", start_s=30, end_s=50)
    second.post(f"cases/{case['id']}/verdict/", label="VF")
    assert waiting(admin, "agreed") == [case["id"]]
    assert admin.get(f"collections/{collection}/reviewer-agreement/")["pairs"][0]["same"] == 1


def test_accepting_one_verdict_settles_the_cases_that_it_covers(
    admin, first, collection, cases, set_rules
):
    set_rules(reviews_needed=1)
    first.post(f"cases/{cases[0]['id']}/verdict/", label="VF", end_s=115)
    assert waiting(first) == []
    assert admin.post(f"collections/{collection}/accept-agreed/") == {"count": 2}
    assert {each["state"] for each in admin.all(f"records/{cases[0]['record']}/cases/")} == {
        "settled"
    }
    assert len(admin.all(f"records/{cases[0]['record']}/annotations/")) == 2


def test_a_records_cases_come_together(first, add):
    for seconds in ((40, 12), (25, 18)):
        plan = [piece for each in seconds for piece in (("N", 70), ("VF", each))]
        add(plan=plan, labels=False)
    records = [case["record"] for case in first.all("cases/")]
    assert len(records) == 4 and records[0] == records[1] != records[2] == records[3]


def test_every_record_can_be_queued_whole(first, add, set_rules):
    add(plan=[("N", 9)], labels=False)
    set_rules(queue_whole_records=True)
    add(plan=[("VF", 10)], labels=False)
    spans = [(case["start_s"], case["end_s"], case["kind"]) for case in first.all("cases/")]
    assert spans == [(0, 9, "whole"), (0, 10, "whole")]
    set_rules(queue_whole_records=False)
    worker.work()
    assert [case["kind"] for case in first.all("cases/")] == ["unreferenced"]
