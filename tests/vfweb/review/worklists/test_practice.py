import pytest


@pytest.fixture
def settled(admin, cases):
    for case, label, reason in zip(cases, ("VF", "VT"), ("No QRS.", "Regular."), strict=False):
        admin.post(f"cases/{case['id']}/settle/", label=label, reason=reason)
    return {case["start_s"]: label for case, label in zip(cases, ("VF", "VT"), strict=False)}


def make(admin, collection, **options):
    route = f"collections/{collection}/practice-sets/"
    made = admin.post(route, 201, name="Warm-up", **options)
    return made["id"], f"{route}{made['id']}/"


def test_practice_shows_the_answer_and_enters_nothing(admin, first, second, collection, settled):
    history = admin.get(f"collections/{collection}/export/?content=history")
    practice, _ = make(admin, collection)
    waiting = f"cases/?queue=mine&practice={practice}"
    for reviewer in (first, second):
        feedback = {}
        for case in reviewer.all(waiting):
            assert reviewer.get(f"cases/{case['id']}/")["annotations"] == []
            assert "practice case" in reviewer.post(f"cases/{case['id']}/verdict/", 400, label="VF")
            said = reviewer.post(f"cases/{case['id']}/answer/", label="VFL")
            assert reviewer.post(f"cases/{case['id']}/answer/", label="VT") == said
            feedback[said["label"]] = said["correct"], said["reason"]
        assert feedback == {"VF": (True, "No QRS."), "VT": (False, "Regular.")}
        assert (reviewer.all(waiting), said["progress"]["score"]) == ([], 50)
    assert admin.get(f"collections/{collection}/export/?content=history") == history
    assert admin.get(f"collections/{collection}/reviewer-agreement/")["cases"] == 0


def test_a_pass_mark_keeps_the_queue_shut_until_it_is_met(admin, first, collection, settled, add):
    add(plan=[("N", 12), ("VF", 20)], labels=False)
    (real,) = first.all("cases/")
    practice, route = make(admin, collection, pass_mark=100)
    questions = first.all(f"cases/?practice={practice}")
    for case in questions:
        first.post(f"cases/{case['id']}/answer/", label="VF")
    assert first.all("cases/") == []
    assert "Score 100%" in first.post(f"cases/{real['id']}/verdict/", 403, label="VF")
    first.get(f"records/{questions[0]['record']}/results/", 403)
    assert "Try again" in first.page("/review/")

    first.post(f"{route}restart/")
    for case in first.all(f"cases/?queue=mine&practice={practice}"):
        first.post(f"cases/{case['id']}/answer/", label=settled[case["start_s"]])
    assert first.post(f"{route}restart/")["progress"]["passed"]
    assert first.all("cases/") == [real]
    assert admin.get(route)["results"]["first"]["attempts"] == 2
    assert first.get(route)["results"] == {}


def test_only_an_admin_makes_a_set_and_only_of_settled_cases(
    admin, first, outsider, collection, cases
):
    route = f"collections/{collection}/practice-sets/"
    assert "none yet" in admin.post(route, 409, name="x")
    assert "not a settled case" in admin.post(route, 400, name="x", cases=[cases[0]["id"]])
    admin.post(f"cases/{cases[0]['id']}/settle/", label="VF", reason="No QRS.")
    first.post(route, 403, name="x")
    practice, route = make(admin, collection, pass_mark=80)
    outsider.get(f"cases/?practice={practice}", 404)
    first.call("PATCH", route, {"pass_mark": None}, 403)
    first.call("DELETE", route, status=403)
    admin.call("DELETE", route)
    assert [case["id"] for case in first.all("cases/")] == [cases[1]["id"]]


def test_practice_follows_a_changed_decision(admin, first, collection, cases, settled):
    practice, route = make(admin, collection, pass_mark=100)
    for case in first.all(f"cases/?practice={practice}"):
        first.post(f"cases/{case['id']}/answer/", label="VF")
    assert "Not passed" in first.page("/review/")

    def decision_on(case):
        return admin.get(f"cases/{case['id']}/")["annotations"][0]["id"]

    admin.post(
        f"annotations/{decision_on(cases[1])}/correct/", label="VF", reason="No QRS after all."
    )
    assert (
        first.get(route)["progress"]["correct"],
        "You have passed" in first.page("/review/"),
    ) == (2, True)
    admin.post(f"annotations/{decision_on(cases[0])}/retire/", reason="In doubt.")
    admin.post(f"annotations/{decision_on(cases[1])}/correct/", label="NOISE", reason="Motion.")
    assert first.post(f"{route}restart/")["progress"]["passed"]
    (case,) = first.all(f"cases/?practice={practice}")
    said = first.post(f"cases/{case['id']}/answer/", label="NOISE")
    assert (said["correct"], said["reason"], said["progress"]["total"]) == (True, "Motion.", 1)


def test_a_score_that_shows_as_the_pass_mark_passes(admin, first, collection, settled, add):
    third = admin.all(f"records/{add(plan=[('N', 12), ('VF', 20)], labels=False)}/cases/")[0]
    admin.post(f"cases/{third['id']}/settle/", label="VF", reason="No QRS.")
    add(plan=[("N", 12), ("VF", 20)], labels=False)
    practice, _ = make(admin, collection, pass_mark=67)
    for case in first.all(f"cases/?practice={practice}"):
        said = first.post(f"cases/{case['id']}/answer/", label="VF")["progress"]
    assert (said["correct"], said["total"], said["passed"]) == (2, 3, True)
    assert len(first.all("cases/")) == 1
