import csv
import json

import pytest

from tests.samples import SHORT
from vfweb.runs import worker

pytestmark = pytest.mark.slow

TORSADES = {"id": "rhythm", "finer": [{"name": "torsades", "under": "VT"}]}


def settle(person, case, status=None, **said):
    seen = person.get(f"cases/{case['id']}/")["revision"]
    return person.post(f"cases/{case['id']}/settle/", status, seen=seen, reason="So it is.", **said)


def test_results_are_of_the_agreed_and_settled_cases(admin, first, second, alarms):
    study = alarms()
    study.say(first, "true", "true", "false", "false", comment="=1+1")
    study.say(second, "TRUE", "false", "false", "false")
    found = admin.get(f"{study.route}results/")
    assert found["states"] == {"settled": 0, "agreed": 3, "disputed": 1, "open": 0}
    assert found["questions"]["alarm"]["choices"]["true"]["value"] == pytest.approx(100 / 3)

    settle(admin, study.cases[1], answers={"alarm": "true"})
    found = admin.get(f"{study.route}results/?group_by=Monitor")
    alarm = found["questions"]["alarm"]
    assert (found["patients"], found["unit"], found["reviewers"]) == (
        2,
        "patients",
        {"first": 4, "second": 4},
    )
    assert (alarm["kappa"], alarm["kappa_cases"]) == (0.5, 4)
    assert alarm["choices"]["true"].items() >= {"count": 2, "value": 50, "low": 0}.items()
    shares = {
        name: it["questions"]["alarm"]["choices"]["true"]["value"]
        for name, it in found["groups"].items()
    }
    assert shares == {"A": 100, "B": 0}
    assert "Choose from: monitor, patient, text" in admin.get(
        f"{study.route}results/?group_by=x", 400
    )
    assert "2 of 2" in admin.page(f"/{study.route}?group_by=monitor")

    table = admin.download(f"{study.route}results/?format=csv").decode("utf-8-sig")
    rows = list(csv.DictReader(table.splitlines()))
    expected = {"record": "smith", "event_time_s": "20.0", "event_text": "VF", "patient": "Doe"}
    expected |= {"first_alarm": "true", "first_comment": "'=1+1", "first_informed": "False"}
    expected |= {"second_alarm": "false", "decision_alarm": "true", "result_alarm": "true"}
    assert len(rows) == 4 and rows[1].items() >= expected.items()


def test_only_the_questions_asked_are_answered_or_disputed(admin, first, second, alarms):
    study = alarms()
    case = study.cases[1]
    route = f"cases/{case['id']}/verdict/"
    assert "true, false" in first.post(route, 400)
    assert "true, false" in first.post(route, 400, answers={"alarm": "yes"})
    assert "does not ask for rhythm" in first.post(
        route, 400, label="VF", answers={"alarm": "true"}
    )
    exported = admin.get(f"records/{case['record']}/export/")
    for reviewer, label, start_s in (first, "VT", 10), (second, "NOISE", 16):
        reviewer.post(f"records/{case['record']}/annotations/", label=label, start_s=5, end_s=25)
        assert case in reviewer.all("cases/")
        verdict = reviewer.post(route, answers={"alarm": "true"}, start_s=start_s)
    assert admin.get(f"cases/{case['id']}/")["state"] == "agreed"
    assert admin.all(f"cases/?queue=agreed&worklist={study.id}") == []
    second.post(f"annotations/{verdict['id']}/correct/", answers={"alarm": "false"})
    settle(admin, case, answers={"alarm": "true"})
    assert admin.get(f"records/{case['record']}/export/") == exported


def test_a_finer_rhythm_counts_as_its_parent_in_the_reference(
    admin, first, second, collection, cases
):
    route = f"collections/{collection}/worklists/{cases[0]['worklist']}/"
    first.post(f"cases/{cases[1]['id']}/verdict/", label="VT")
    admin.call("PATCH", route, {"questions": [TORSADES]})
    verdict = first.post(f"cases/{cases[0]['id']}/verdict/", label="torsades")
    assert (verdict["label"], verdict["answers"]) == ("VT", {"rhythm": "torsades"})
    said = {"answers": {"rhythm": "torsades"}}
    assert "label is VF" in second.post(f"cases/{cases[0]['id']}/verdict/", 400, label="VF", **said)
    for case in cases[:2]:
        second.post(f"cases/{case['id']}/verdict/", **said)
    assert [each["id"] for each in admin.all("cases/?queue=disputed")] == [cases[1]["id"]]
    admin.post(f"collections/{collection}/accept-agreed/")
    assert [each["label"] for each in admin.get(f"records/{cases[0]['record']}/export/")] == ["VT"]
    assert admin.get(f"{route}results/")["questions"]["rhythm"]["choices"]["torsades"]["count"] == 1
    assert first.post(f"annotations/{verdict['id']}/correct/", label="VF")["answers"] == {}


def test_answered_questions_keep_their_meaning(admin, first, alarms):
    study = alarms()
    asked = admin.get(study.route)["questions"][0] | {"text": "True?"}
    admin.call("PATCH", study.route, {"questions": [asked]})
    study.say(first, "true")
    for changed in (
        [asked | {"text": "False?"}],
        [asked | {"choices": ["false", "true"]}],
        [asked, TORSADES],
    ):
        assert "cannot change" in admin.call("PATCH", study.route, {"questions": changed}, 409)
    admin.call("PATCH", study.route, {"questions": [asked], "name": "Renamed"})
    assert "Close it instead" in admin.call("DELETE", study.route, status=409)


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ({"questions": [{"id": "a", "text": "A?", "choices": ["x"]}]}, "two or more"),
        ({"questions": [{"id": "a", "text": "A?", "choices": ["x", "X"]}]}, "twice"),
        ({"questions": [{"id": "a", "choices": ["x", "y"]}]}, "needs a text"),
        ({"questions": [TORSADES, TORSADES]}, "id of its own"),
        ({"questions": [{"id": "rhythm", "finer": [{"name": "Flutter", "under": "VT"}]}]}, "twice"),
        ({"reviewers": ["owner"]}, "Not a reviewer"),
        ({"reviewers": ["first"]}, "at least 2 reviewers"),
        ({"reviewers": ["first", "second"], "adjudicators": ["first"]}, "cannot both"),
        ({"source": "pair", "a": "td", "b": "td"}, "two different"),
    ],
)
def test_a_worklist_that_makes_no_sense_is_refused(admin, collection, wanted, message):
    route = f"collections/{collection}/worklists/"
    assert message in admin.post(route, 400, **{"name": "x", "source": "events"} | wanted)
    assert [each["source"] for each in admin.all(route)] == ["detectors"]


def test_each_worklist_has_its_own_reviewers_and_rules(
    admin, first, second, collection, alarms, cases
):
    study = alarms(reviewers=["first"], reviews_needed=1, hide_detectors=True)
    assert [each["worklist"] for each in first.all("cases/")][:4] == [study.id] * 4
    assert second.all(f"cases/?queue=mine&worklist={study.id}") == []
    case = study.cases[3]
    assert "not a reviewer" in second.post(
        f"cases/{case['id']}/verdict/", 403, answers={"alarm": "true"}
    )
    first.get(f"records/{case['record']}/results/", 403)
    second.get(f"records/{case['record']}/results/")
    assert "Blind review hides" in first.get(f"{study.route}results/", 403)

    for worklist in (study.id, cases[0]["worklist"]):
        admin.call("PATCH", f"collections/{collection}/worklists/{worklist}/", {"closed": True})
    assert first.all("cases/") == []
    first.get(f"records/{case['record']}/results/")
    admin.call("PATCH", study.route, {"closed": False})
    assert first.post(f"cases/{case['id']}/verdict/", answers={"alarm": "true"})["informed"]
    assert admin.get(f"cases/{case['id']}/")["state"] == "agreed"


def test_an_adjudicator_sees_the_disputes_but_no_names_or_detectors(
    admin, first, second, judge, collection, alarms
):
    study = alarms(adjudicators=["judge"], blind=False)
    study.say(first, "true", "true", comment="Regular.")
    study.say(second, "true", "false")
    assert judge.all(f"cases/?queue=mine&worklist={study.id}") == []
    agreed, case = study.cases[:2]
    assert [each["id"] for each in judge.all("cases/?queue=disputed")] == [case["id"]]
    assert judge.get(f"cases/{agreed['id']}/")["annotations"] == []
    settle(judge, agreed, 403, answers={"alarm": "false"})
    settle(first, case, 403, answers={"alarm": "true"})
    shown = [
        (it["owner"], it["answers"]["alarm"], it["comment"])
        for it in judge.get(f"cases/{case['id']}/")["annotations"]
    ]
    assert shown == [("Reviewer A", "true", "Regular."), ("Reviewer B", "false", "")]

    slip = settle(judge, case, answers={"alarm": "false"})
    judge.post(f"annotations/{slip['id']}/undo/")
    settle(judge, case, answers={"alarm": "true"})
    slip = settle(judge, case, answers={"alarm": "false"})
    assert judge.post(f"annotations/{slip['id']}/undo/")["reason"] == "So it is."
    assert f"Case {case['id']}" in judge.page(f"/collections/{collection}/worklists/{study.id}/")
    record = f"records/{case['record']}/"
    routes = [
        f"cases/{case['id']}/",
        f"{record}annotations/?history=true",
        f"{record}export/?content=history",
    ]
    routes += [
        f"/api/internal/screen/{case['record']}/?case={case['id']}",
        f"collections/{collection}/reviewer-agreement/",
    ]
    seen = json.dumps([judge.get(each) for each in routes])
    assert not any(f'"{name}"' in seen for name in ("first", "second", "smith"))
    for route in (f"{record}results/", f"{study.route}results/"):
        judge.get(route, 403)
    found = admin.get(f"{study.route}results/")
    assert (found["questions"]["alarm"]["choices"]["true"]["count"], list(found["reviewers"])) == (
        2,
        ["first", "second"],
    )


def test_an_adjudicator_settles_a_samples_window(admin, first, second, judge, collection, add):
    add(plan=SHORT)
    study = f"collections/{collection}/"
    made = admin.post(
        f"{study}worklists/", name="Sample", source="sample", size=1, adjudicators=["judge"]
    )
    (case,) = first.all(f"cases/?worklist={made['id']}")
    first.post(f"cases/{case['id']}/verdict/", label="VF")
    second.post(f"cases/{case['id']}/verdict/", label="OTHER")
    assert len(judge.get(f"cases/{case['id']}/")["annotations"]) == 2
    settle(judge, case, label="VF")
    assert admin.get(f"{study}samples/{made['sample']}/")["judged"] == 1
    assert len(admin.get(f"{study}reviewer-agreement/")["pairs"]) == 1
    assert 'id="estimates"' in admin.page(f"/{study}worklists/{made['id']}/")


def test_whole_records_and_a_pair_take_in_later_records(admin, collection, add):
    add(plan=SHORT, labels=False)
    route = f"collections/{collection}/worklists/"
    whole = admin.post(route, name="Strips", source="records")
    pair = admin.post(route, name="Pair", source="pair", a="acf95", b="vf-filter")
    assert whole["cases"] == 1
    add(labels=False)
    assert [it["kind"] for it in admin.all(f"cases/?worklist={whole['id']}")] == ["whole"] * 2
    reasons = [each["reason"] for each in admin.all(f"cases/?worklist={pair['id']}")]
    assert reasons and all("acf95" in each for each in reasons)
    assert {each["kind"] for each in admin.all(f"cases/?worklist={admin.all(route)[0]['id']}")} == {
        "unreferenced"
    }


def test_any_member_sends_a_comparisons_stretches_to_review(owner, first, collection, add):
    add("rec", plan=[("N", 40), ("VF", 20)])
    study = f"collections/{collection}/"
    for name, alarms in ("old", range(41, 61)), ("new", [*range(20, 24), *range(41, 61)]):
        rows = "".join(f"rec,{t},{int(t in alarms)}\n" for t in range(8, 61))
        table = ("scores.csv", f"record,time_s,score\n{rows}".encode())
        owner.upload(f"{study}detectors/", [table], field="file", name=name)
    worker.work()
    wanted = {"name": "Worse", "source": "worse", "a": "own-old", "b": "own-new"}
    assert "Only an admin can set blind" in owner.post(
        f"{study}worklists/", 403, blind=False, **wanted
    )
    assert "no stretch" in owner.post(
        f"{study}worklists/", 409, **wanted | {"a": "own-new", "b": "own-old"}
    )
    made = owner.post(f"{study}worklists/", 201, **wanted)
    assert "already" in owner.post(f"{study}worklists/", 409, **wanted)
    (case,) = first.all(f"cases/?queue=mine&worklist={made['id']}")
    assert (case["start_s"], case["end_s"], case["reason"]) == (
        12,
        24,
        "own-new sees VF but own-old does not",
    )
    first.call("PATCH", f"{study}worklists/{made['id']}/", {"closed": True}, 403)
    owner.call("PATCH", f"{study}worklists/{made['id']}/", {"closed": True})


def test_practice_can_ask_another_worklists_questions(admin, first, collection, alarms):
    study = alarms()
    settle(admin, study.cases[0], answers={"alarm": "false"})
    made = admin.post(
        f"collections/{collection}/worklists/", name="Drill", source="practice", of=study.id
    )
    (case,) = first.all(f"cases/?worklist={made['id']}")
    said = first.post(f"cases/{case['id']}/answer/", answers={"alarm": "true"})
    assert (case["event"]["text"], said["correct"], said["answers"]) == (
        "VF",
        False,
        {"alarm": "false"},
    )


def test_a_record_with_a_studys_cases_stays_in_its_collection(admin, alarms):
    record = alarms().cases[0]["record"]
    other = admin.post("collections/", name="Other")["id"]
    assert "part of a worklist" in admin.post(f"records/{record}/move/", 409, collection=other)
