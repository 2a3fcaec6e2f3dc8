import pytest

from tests.samples import SHORT


def reference(person, record, query=""):
    line = person.get(f"records/{record}/results/?{query}")
    return line["reference"] and dict(zip(line["time_s"], line["reference"], strict=True))


def curate(admin, record, label, start_s, end_s):
    route = f"records/{record}/annotations/"
    return admin.post(route, label=label, start_s=start_s, end_s=end_s, layer="curated")


def test_statistics_follow_the_curated_reference_at_once(admin, collection, add):
    record = add()

    def vf_seconds(name):
        pooled = admin.get(f"collections/{collection}/statistics/?reference={name}")
        own = admin.get(f"records/{record}/agreement/?reference={name}")
        assert pooled["reference"] == own["reference"] == name
        assert pooled["vf_decisions"] == own["detectors"]["td"]["tp"] + own["detectors"]["td"]["fn"]
        return pooled["vf_decisions"]

    mark = curate(admin, record, "VT", 30, 45)
    admin.post(f"collections/{collection}/versions/", name="paper 1")
    assert (vf_seconds("imported"), vf_seconds("curated")) == (40, 25)
    admin.post(f"annotations/{mark['id']}/retire/", reason="It is VF.")
    assert (vf_seconds("curated"), vf_seconds("version:paper 1")) == (40, 25)
    assert "already" in admin.post(f"collections/{collection}/versions/", 409, name="paper 1")
    assert "no version" in admin.get(f"records/{record}/agreement/?reference=version:x", 404)


def test_unreviewed_time_stays_unlabelled(admin, first, unlabelled):
    mark = first.post(f"records/{unlabelled}/annotations/", label="VF", start_s=35, end_s=45)
    assert reference(admin, unlabelled) is None
    admin.post("annotations/accept/", annotations=[mark["id"]])
    for name in ("curated", "reviewer:first"):
        labels = reference(admin, unlabelled, f"reference={name}")
        assert [time_s for time_s, said in labels.items() if said is not None] == [*range(36, 46)]
        counted = admin.get(f"records/{unlabelled}/agreement/?reference={name}")["detectors"]["td"]
        assert (counted["tp"] + counted["fn"], counted["tn"], counted["sp"]) == (10, 0, None)


def test_agreed_cases_are_accepted_in_bulk_and_disputed_ones_are_not(
    admin, first, second, collection, cases
):
    agreed, disputed = cases[:2]
    for reviewer, other in ((first, "VF"), (second, "NOISE")):
        reviewer.post(f"cases/{agreed['id']}/verdict/", label="VF")
        reviewer.post(f"cases/{disputed['id']}/verdict/", label=other)
    assert admin.post(f"collections/{collection}/accept-agreed/") == {"count": 1}
    labels = reference(admin, agreed["record"])
    assert (labels[int(agreed["end_s"])], labels[int(disputed["end_s"])]) == (True, None)
    route, seen = (
        f"cases/{disputed['id']}/settle/",
        admin.get(f"cases/{disputed['id']}/")["revision"],
    )
    assert "reason" in admin.post(route, 400, label="VT", seen=seen)
    assert "Unsure" in admin.post(route, 400, label="UNSURE", seen=seen, reason="r")
    admin.post(route, label="VT", seen=seen, reason="Regular.")
    assert reference(admin, agreed["record"])[int(disputed["end_s"])] is False
    between = admin.get(f"collections/{collection}/reviewer-agreement/")
    assert between["pairs"] == [
        {"reviewers": ["first", "second"], "cases": 2, "same": 1, "cohen_kappa": 0}
    ]
    assert between["fleiss_kappa"] == pytest.approx(-1 / 3)


def test_moving_an_onset_inwards_says_that_the_rest_is_not_vf(admin, first, cases):
    case = cases[0]
    onset_s = int(case["start_s"]) + 4
    verdict = first.post(f"cases/{case['id']}/verdict/", label="VF", start_s=onset_s)
    admin.post("annotations/accept/", annotations=[verdict["id"]])
    labels = reference(admin, case["record"])
    assert [labels[onset_s + step] for step in (-4, -3, 0, 1)] == [None, False, False, True]


def test_a_spreadsheet_is_imported_whole_or_not_at_all(admin, collection, add):
    record = add("Bed 4", plan=SHORT, labels=False)
    route = f"collections/{collection}/labels/"
    good = "Study labels\r\nrecord;start;end;label\r\n\r\nbed 4;0:00:12,5;20;VF\r\n"

    def send(text, status=None):
        return admin.upload(route, [("l.csv", text.encode("utf-16"))], status, "file", accept=True)

    assert "line 5" in send(good + "bed 5;1;2;VT\r\n", 400)
    assert "line 5" in send(good + "bed 4;1;99;VT\r\n", 400)
    assert admin.all(f"records/{record}/annotations/?history=true") == []
    assert send(good) == {"imported": 1, "already_there": 0}
    assert send(good) == {"imported": 0, "already_there": 1}
    (row,) = admin.get(f"records/{record}/export/")
    assert (row["start"], row["end"], row["label"]) == (12.5, 20, "VF")
