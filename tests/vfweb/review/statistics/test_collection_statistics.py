import csv
import io

from tests.samples import SHORT
from vfweb.review.statistics import collection_statistics
from vfweb.runs import worker
from vfweb.runs.models import Job


def test_stored_figures_follow_every_change(admin, collection, add):
    route = f"collections/{collection}/statistics/"
    record = add(plan=SHORT)
    assert admin.get(route) == admin.get(route)
    admin.call("PATCH", f"records/{record}/", {"name": "Renamed"})
    assert admin.get(route)["record_names"] == {str(record): "Renamed"}
    admin.post(f"records/{record}/annotations/", label="VT", start_s=12, end_s=17, layer="curated")
    assert admin.get(route)["vf_decisions"] == 7
    add(plan=SHORT)
    pooled = admin.get(route)
    assert (pooled["vf_decisions"], pooled["reviewed_disagreements"]) == (19, 0)

    rows = csv.DictReader(io.StringIO(admin.download(f"{route}?format=csv").decode("utf-8-sig")))
    td = next(row for row in rows if row["detector"] == "td")
    assert [float(td["sp_low"]), float(td["sp_high"])] == pooled["detectors"]["td"]["intervals"][
        "sp"
    ]
    aha = admin.get(f"collections/{collection}/aha/?reference=imported")
    assert aha["detectors"]["td"]["coarse_vf"]["windows"] == 10
    assert b"td,Coarse VF,se,1,5," in admin.download(f"collections/{collection}/aha/?format=csv")
    admin.call("DELETE", f"records/{record}/")
    assert admin.get(route)["records"] == 1


def test_a_worker_refreshes_the_page_of_a_large_collection(admin, collection, add, monkeypatch):
    monkeypatch.setattr(collection_statistics, "_MAX_INLINE_RECORDS", 0)
    page = f"/collections/{collection}/"
    add(plan=SHORT)
    assert all("working out" in admin.page(page) for _ in range(2))
    assert Job.objects.get().kind == "statistics"
    worker.work()
    assert "<b>1</b> record" in admin.page(page) and "have changed" not in admin.page(page)
    add(plan=SHORT)
    assert "<b>1</b> record" in admin.page(page) and "have changed" in admin.page(page)
    assert admin.get(f"collections/{collection}/statistics/")["records"] == 2


def test_the_page_says_when_the_reference_came_from_disagreements(admin, collection, cases):
    admin.post(f"collections/{collection}/versions/", name="before")
    admin.post(f"cases/{cases[0]['id']}/settle/", label="VF", reason="No QRS.")
    admin.post(f"collections/{collection}/versions/", name="after")
    names = "curated", "version:after", "version:before", "imported"
    pages = [admin.page(f"/collections/{collection}/?reference={name}") for name in names]
    assert ["can only raise their figures" in page for page in pages] == [True, True, False, False]
    assert 'value="version:after"' in admin.page(f"/collections/{collection}/curation/")


def test_the_csv_has_the_intervals_that_the_page_shows(admin, collection, add):
    add(plan=SHORT), add(plan=[("N", 20), ("VF", 9)])
    route = f"collections/{collection}/statistics/"
    text = admin.download(f"{route}?format=csv").decode("utf-8-sig")
    row = next(each for each in csv.DictReader(text.splitlines()) if each["detector"] == "td")
    intervals = admin.get(route)["detectors"]["td"]["intervals"]
    assert {
        key: [float(row[f"{key}_low"]), float(row[f"{key}_high"])] for key in intervals
    } == intervals


def test_the_aha_table_is_the_same_on_the_page_in_the_api_and_as_csv(admin, collection, add):
    add(plan=SHORT, leads=2), add(plan=[("VF", 9)])
    route = f"collections/{collection}/aha/"
    coarse = admin.get(route)["detectors"]["td"]["coarse_vf"]
    assert (coarse["patients"], coarse["windows"]) == (2, 12)
    rows = csv.DictReader(admin.download(f"{route}?format=csv").decode("utf-8-sig").splitlines())
    row = next(each for each in rows if (each["detector"], each["class"]) == ("td", "Coarse VF"))
    assert float(row["lower_limit"]) == coarse["lower_limit"]
    assert f"≥ {coarse['lower_limit']:.1f}" in admin.page(f"/collections/{collection}/")
