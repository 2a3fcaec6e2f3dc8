"""A user's own detector on a collection: tables of scores, patients, and the comparison."""

import hashlib

import pytest

from tests.samples import SHORT
from vfweb.review.models import StoredCounts
from vfweb.runs import worker
from vfweb.runs.models import DetectorUpload

pytestmark = pytest.mark.slow
SECONDS = range(8, 25)
ONSET_S = 12


def scores(names, vf=0.9, other=0.1, missed=(), lead=""):
    """Right at every second, but for those that it misses."""
    rows = [
        f"{name},{at},{vf if at > ONSET_S and at not in missed else other}{lead}"
        for name in names
        for at in SECONDS
    ]
    return "\n".join(["record,time_s,score" + ",lead" * bool(lead), *rows]).encode()


@pytest.fixture
def study(owner, collection, add):
    """Three records of two leads, each with 12 s of VF."""
    ids = {name: add(name, plan=SHORT, leads=2) for name in "abc"}

    class Study:
        records, route = ids, f"collections/{collection}/"

        def send(self, name, table, person=owner, status=None, **fields):
            files = [("scores.csv", table)]
            return person.upload(
                f"{self.route}detectors/", files, status, "file", name=name, **fields
            )

        def metadata(self, text, person=owner, status=None):
            return person.upload(
                f"{self.route}metadata/", [("m.csv", text.encode())], status, "file"
            )

        def figures(self, query="", person=owner, status=None):
            return person.get(f"{self.route}statistics/?{query}", status)

    return Study()


def test_a_table_counts_once_a_record_and_names_what_it_does_not_cover(owner, study):
    table = scores("ab", missed=[13, 14])
    sent = study.send("mine", table)
    assert (sent["id"], sent["records"], sent["not_covered"]) == ("own-mine", 2, ["c"])
    assert sent["sha256"] == hashlib.sha256(table).hexdigest()
    figures = study.figures()["detectors"]["own-mine"]
    assert [figures[key] for key in ("tp", "fn", "fp", "tn")] == [20, 4, 0, 10]
    assert (figures["counted_by"], figures["ec57"]["found"]) == ("record", 2)
    assert figures["auc"] == pytest.approx(100 * (20 + 4 / 2) / 24)
    assert figures["not_covered"] == [str(study.records["c"])]

    record = study.records["a"]
    assert owner.get(f"records/{record}/results/?channel=1")["detectors"]["own-mine"]["score"][
        -1
    ] == pytest.approx(0.9)
    batch = owner.post("batches/", records=[record])["id"]
    assert b"own-mine_score" in owner.download(f"batches/{batch}/results/?format=csv")
    assert "own-mine" in owner.get(f"{study.route}aha/")["detectors"]
    exported = owner.get(f"records/{record}/export/?content=detector&detector=own-mine")
    assert [each["start"] for each in exported] == [15]


def test_a_table_by_lead_counts_on_that_lead_alone(owner, study):
    study.send("second", scores("a", lead=",1"))
    assert study.figures()["detectors"]["own-second"]["tp"] == 12
    route = f"records/{study.records['a']}/results/?channel="
    assert ["own-second" in owner.get(f"{route}{at}")["detectors"] for at in (0, 1)] == [
        False,
        True,
    ]


@pytest.mark.parametrize("row", ["x,9,0.5", "a,9,0.5", "c,9,high"])
def test_a_bad_row_is_named_and_nothing_is_stored(study, row):
    assert "scores.csv, line 19" in study.send(
        "mine", scores("a") + f"\n{row}".encode(), status=400
    )
    assert not DetectorUpload.objects.exists()


def test_each_upload_is_kept_and_can_be_compared(owner, admin, first, study):
    old = study.send("mine", scores("abc"))["upload"]
    admin.post(f"{study.route}versions/", name="v1")
    study.send("mine", scores("abc"), first, 403)
    study.send("mine", scores("abc", missed=[20, 21, 22]))
    assert [each["current"] for each in owner.all(f"{study.route}detectors/")] == [True, False]
    frozen = study.figures("reference=version:v1")["detectors"]
    assert (frozen[f"own-mine@{old}"]["se"], frozen["own-mine"]["se"]) == (100, 75)

    compared = owner.get(f"{study.route}comparison/?a=own-mine@{old}&b=own-mine")
    assert compared["difference"]["se"] == {"value": -25, "low": -25, "high": -25}
    assert (compared["is_worse"], compared["better"]) == (True, [])
    assert {(it["record"], it["start_s"], it["end_s"]) for it in compared["worse"]} == {
        (record, 20, 23) for record in study.records.values()
    }
    assert compared["conclusion"] in owner.page(f"/{study.route}compare/")
    report = owner.download(f"{study.route}report/?a=own-mine@{old}&b=own-mine").decode()
    assert compared["conclusion"] in report and "simulated" in report
    assert "Choose from: own-mine," in owner.get(f"{study.route}comparison/?a=td&b=x", 400)


def test_a_threshold_holds_for_the_collection_and_its_later_records(owner, admin, study, add):
    study.send("mine", scores("abc", vf=0.4))
    assert study.figures()["detectors"]["own-mine"]["se"] == 0
    owner.post(f"{study.route}threshold/", detector="own-mine", threshold=0.25)
    assert study.figures()["detectors"]["own-mine"]["se"] == 100

    first_run = owner.all(f"records/{study.records['a']}/runs/")[0]["id"]
    admin.post(f"{study.route}threshold/", detector="td", threshold=0.99)
    add(plan=SHORT)
    td = study.figures()["detectors"]["td"]
    assert (td["threshold"], td["mixed_thresholds"], td["se"], td["records"]) == (0.99, False, 0, 4)
    compared = owner.get(f"{study.route}comparison/?a=td@{first_run}&b=td")
    assert (compared["a"], compared["records"], compared["is_worse"]) == (
        "td (at its defaults)",
        3,
        True,
    )
    assert "td threshold = 0.99" in owner.page(f"/records/{study.records['a']}/agreement/")

    admin.post(f"{study.route}threshold/", detector="td", threshold=0.15)
    worker.work()
    assert study.figures()["detectors"]["td"]["se"] > 0


def test_an_uploaded_detector_joins_a_panel(admin, study, set_rules):
    study.send("one", scores("abc"))
    study.send("other", scores("abc"))
    set_rules(panel=["own-one", "own-other"])
    worker.work()
    assert not admin.all("cases/")
    study.send("other", scores("abc", missed=SECONDS))
    worker.work()
    assert len(admin.all("cases/")) == 3


def test_metadata_gives_patients_and_groups_to_those_who_may_see_it(admin, first, study):
    assert (study.figures()["patients"], study.figures()["unit"]) == (3, "records")
    study.metadata("record,patient,site,born\na,Doe,ward,1950\nb,Doe,ward,1950\nc,Roe,ward,1961")
    assert (study.figures()["patients"], study.figures()["unit"]) == (2, "patients")
    groups = study.figures("group_by=born")["groups"]
    assert {value: each["records"] for value, each in groups.items()} == {"1950": 2, "1961": 1}
    assert study.figures("where=born=1961")["detectors"] == groups["1961"]["detectors"]
    assert "Choose from: born, patient, site" in study.figures("group_by=x", status=400)

    assert list(study.figures("group_by=site", first)["groups"]) == ["ward"]
    for query in "group_by=patient", "where=born=1961":
        assert "identify" in study.figures(query, first, 403)
    for page in f"/{study.route}", f"/records/{study.records['a']}/details/":
        assert ("Doe" in admin.page(page), "Doe" in first.page(page)) == (True, False)
    study.metadata("record,patient\na,Poe", first, 403)


def test_only_a_changed_record_is_counted_again(admin, study):
    study.figures()
    before = dict(StoredCounts.objects.values_list("run__record", "inputs"))
    record = study.records["b"]
    admin.post(f"records/{record}/annotations/", label="VT", start_s=12, end_s=24, layer="curated")
    assert study.figures()["detectors"]["fusion"]["by_record"][str(record)]["fn"] == 0
    after = dict(StoredCounts.objects.values_list("run__record", "inputs"))
    assert [pk for pk in after if after[pk] != before[pk]] == [record]


def test_the_figure_before_review_stands_beside_the_one_after(admin, study, set_rules):
    study.send("mine", scores("abc", missed=SECONDS))
    study.send("right", scores("abc"))
    set_rules(panel=["own-mine", "own-right"])
    worker.work()
    assert "before_review" not in study.figures()
    case = admin.all("cases/")[0]
    admin.post(f"cases/{case['id']}/settle/", label="VT", reason="Regular.", start_s=12, end_s=24)
    figures = study.figures()
    assert (
        figures["detectors"]["own-right"]["sp"]
        < figures["before_review"]["detectors"]["own-right"]["sp"]
        == 100
    )
    agreement = admin.get(f"records/{case['record']}/agreement/")
    assert agreement["before_review"]["detectors"]["own-right"]["sp"] == 100
    compared = admin.get(f"{study.route}comparison/?a=own-mine&b=own-right")
    assert (
        compared["before_review"]["difference"]["sp"]["value"]
        == 0
        > compared["difference"]["sp"]["value"]
    )
    for page in "", "compare/":
        assert "efore review" in admin.page(f"/{study.route}{page}")
    for route in f"{study.route}report/", f"records/{case['record']}/report/":
        assert b"before review" in admin.download(route)


def test_a_report_says_where_the_calls_came_from(owner, study):
    rows = [f"{line},1" for line in scores("abc").decode().splitlines()[1:]]
    sent = study.send("mine", "\n".join(["record,time_s,score,vf", *rows]).encode(), threshold=0.7)
    assert sent["calls"] == "own" and "threshold is not used" in sent["warnings"][0]
    assert b"threshold=0.7" not in owner.download(f"{study.route}report/")
    owner.post(f"{study.route}threshold/", detector="own-mine", threshold=0.7)
    report = owner.download(f"{study.route}report/")
    assert b"threshold=0.7" in report and b"own-mine was chosen on these records" in report


def test_slips_in_a_table_show_beside_its_figures(owner, study):
    every_other = scores("abc").splitlines()[::2]
    (warning,) = study.send("sparse", b"\n".join(every_other))["warnings"]
    assert "of the seconds have no decision" in warning
    study.send("low", scores("ab", vf=0.1, other=0.9))
    page = owner.page(f"/{study.route}")
    assert "no decision in 51% of seconds" in page and "scores VF lower than the rest" in page
    compared = owner.get(f"{study.route}comparison/?a=own-sparse&b=own-low")
    assert "without 1 record that the two do not share" in compared["conclusion"]
