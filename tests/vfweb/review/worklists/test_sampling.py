import pytest

from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.samples import SHORT


def judge(person, cases, vf_from_s=12):
    for case in cases:
        label = "VF" if case["end_s"] > vf_from_s else "OTHER"
        person.post(f"cases/{case['id']}/verdict/", label=label)


def test_a_sample_of_every_second_gives_the_collections_own_figures(
    admin, first, collection, add, set_rules, tmp_path
):
    set_rules(reviews_needed=1)
    records = add(plan=[("N", 12), ("VF", 6)], leads=2), add(plan=[("N", 12), ("VF", 3)])
    made = admin.post(f"collections/{collection}/samples/", 201, size=300, seed=1)
    route = f"collections/{collection}/samples/{made['id']}/"
    assert (made["size"], made["detectors"]["td"]["se"]["value"]) == (19, None)
    judge(first, first.all(f"cases/?sample={made['id']}"))
    write_wfdb_annotations(tmp_path / "own.tst", [Interval(13, 20)], 250)
    own = f"records/{records[0]}/own-detectors/"
    admin.upload(own, [tmp_path / "own.tst"], field="file", name="late")

    report, pooled = admin.get(route), admin.get(f"collections/{collection}/statistics/")
    for name in ("td", "fusion"):
        for key in ("se", "sp"):
            ends = report["detectors"][name][key].values()
            assert list(ends) == pytest.approx([pooled["detectors"][name][key]] * 3)
    assert (report["judged"], report["incomplete"]) == (19, ["own-late"])
    assert "19</b> of 19 windows" in admin.page(f"/collections/{collection}/statistics/")


def test_a_sample_is_judged_blind_and_enters_no_reference(
    admin, first, second, outsider, collection, add, set_rules
):
    set_rules(blind=False)
    record = add(plan=SHORT)
    samples = f"collections/{collection}/samples/"
    first.post(samples, 403, size=3)
    sample, again = (admin.post(samples, size=3, seed=5)["id"] for _ in range(2))
    admin.call("PATCH", f"{samples}{again}/", {"closed": True})
    cases = first.all(f"cases/?sample={sample}")
    assert [it["end_s"] for it in cases] == [
        it["end_s"] for it in first.all(f"cases/?sample={again}")
    ]
    assert first.all(f"cases/?queue=mine&sample={again}") == first.all("cases/") == []
    outsider.get(f"cases/?sample={sample}", 404)
    outsider.get(f"{samples}{sample}/", 404)
    assert "<b>3</b> cases left" in first.page("/review/")
    for part in ("results/", "export/", "files/2/"):
        first.get(f"records/{record}/{part}", 403)

    for case, label in zip(cases, ("VF", "UNSURE", "VT"), strict=True):
        verdict = first.post(f"cases/{case['id']}/verdict/", label=label)
    assert first.get(f"records/{record}/results/")["reference"]
    assert second.get(f"cases/{cases[0]['id']}/")["annotations"] == []
    assert second.get(f"{samples}{sample}/")["judged"] == 0
    second.post(f"cases/{cases[0]['id']}/verdict/", label="ASYS")
    report = admin.get(f"{samples}{sample}/")
    assert [report[key] for key in ("judged", "unsure", "disputed", "waiting")] == [1, 1, 1, 0]

    exported = admin.get(f"records/{record}/export/")
    assert "stays out" in admin.post("annotations/accept/", 400, annotations=[verdict["id"]])
    for case in admin.all("cases/?queue=disputed"):
        seen = admin.get(f"cases/{case['id']}/")["revision"]
        admin.post(f"cases/{case['id']}/settle/", label="ASYS", reason="Flat.", seen=seen)
    assert admin.get(f"{samples}{sample}/")["judged"] == 3
    assert admin.get(f"records/{record}/export/") == exported
    admin.post(f"records/{record}/erase/", confirm="sim0", reason="Asked.")
    assert admin.get(f"{samples}{sample}/")["removed"] == 3
