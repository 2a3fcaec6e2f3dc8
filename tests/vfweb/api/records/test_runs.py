import dataclasses
import json

import pytest

from analysis.detectors import REGISTRY
from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.samples import SHORT, real
from vfweb.runs import worker
from vfweb.runs.models import Run


def test_another_run_leaves_the_first_as_it_was(owner, first, collection, add, tmp_path):
    record = add()
    before = owner.get(f"records/{record}/results/")
    choice = {"detectors": ["td"], "parameters": {"td": {"threshold": 0.9}}}
    run = first.post(f"records/{record}/runs/", 202, **choice)["id"]
    worker.work()
    assert owner.get(f"records/{record}/results/") == before
    again = owner.get(f"records/{record}/results/?run={run}")["detectors"]
    assert again == {"td": {"score": before["detectors"]["td"]["score"], "vf": [False] * 123}}
    described = owner.all(f"records/{record}/runs/")[1]
    assert described["detectors"]["td"]["version"] == REGISTRY["td"].version
    assert len(described["signal_hashes"][0]) == 64
    assert first.post(f"records/{record}/runs/", **choice)["id"] == run
    owner.post(f"records/{record}/runs/{run}/make-main/")
    assert owner.upload("records/", list((tmp_path / "0").iterdir()), collection=collection)[
        "duplicate"
    ]
    assert owner.get(f"records/{record}/results/")["detectors"] == again


def test_a_bad_choice_lists_the_valid_ones(owner, add):
    route = f"records/{add(plan=SHORT)}/runs/"
    assert "vf-filter" in owner.post(route, 400, detectors=["nope"])
    assert "threshold" in owner.post(route, 400, parameters={"td": {"nope": 1}})
    assert "not chosen" in owner.post(route, 400, detectors=["etd"], parameters={"td": {}})
    assert "JSON object" in owner.post(route, 400, parameters="[")


def test_one_detector_that_fails_is_shown_and_loses_no_other(owner, add, monkeypatch):
    def broken(block, **options):
        raise ZeroDivisionError("no luck")

    monkeypatch.setitem(REGISTRY, "ste", dataclasses.replace(REGISTRY["ste"], compute=broken))
    record = add()
    agreement = owner.get(f"records/{record}/agreement/")
    assert "no luck" in agreement["errors"]["ste"]
    assert "ste" not in agreement["detectors"]
    assert agreement["detectors"]["td"]["tp"] > 0
    assert "ste failed" in owner.page(f"/records/{record}/agreement/")
    monkeypatch.undo()
    owner.post(f"records/{record}/runs/")
    worker.work()
    assert owner.get(f"records/{record}/agreement/")["errors"] == {}


def test_outdated_records_are_brought_up_to_date_in_one_action(owner, collection, add):
    add(plan=SHORT)
    old = add(plan=SHORT)
    run = Run.objects.get(record=old)
    del run.detectors["tcsc"]
    run.save()
    assert "up to date" in owner.page(f"/collections/{collection}/statistics/")
    batch = owner.post(f"collections/{collection}/update-runs/", 202)["id"]
    worker.work()
    assert [item["record"] for item in owner.get(f"batches/{batch}/")["items"]] == [old]
    assert "tcsc" in owner.get(f"records/{old}/results/")["detectors"]
    assert "up to date" in owner.post(f"collections/{collection}/update-runs/", 409)


def upload_own(person, record, folder, episodes):
    path = folder / "mine.tst"
    write_wfdb_annotations(path, [Interval(*each) for each in episodes], 250)
    return person.upload(f"records/{record}/own-detectors/", [path], field="file", name="mine")


def test_an_own_detector_is_scored_and_drawn(owner, first, collection, add, tmp_path):
    record = add()
    assert upload_own(owner, record, tmp_path, [(32.5, 50), (60, 70)])["id"] == "own-mine"
    figures = owner.get(f"records/{record}/agreement/")["detectors"]["own-mine"]
    counted = [figures["ec57"][name] for name in ("found", "missed", "false_alarms", "overlap_s")]
    assert (counted, figures["delay_s"]) == ([1, 1, 1, 17.5], 2.5)
    assert "own-mine" in owner.get(f"collections/{collection}/statistics/")["detectors"]
    window = owner.get(f"/api/internal/screen/{record}/window/?start=30&end=40")
    assert "9" in window["lanes"]["own-mine"]["marks"]
    assert "someone else" in first.call(
        "DELETE", f"records/{record}/own-detectors/mine/", None, 403
    )
    route = f"records/{record}/own-detectors/"
    assert "junk.tst" in owner.upload(route, [("junk.tst", b"hello")], 400, "file", name="junk")


def test_ec57_figures_are_those_of_epicmp(shared, shared_folder, owner, tmp_path):
    expected = json.loads((shared_folder("ec57") / "expected.json").read_text())
    for name, case in expected.items():
        record = owner.upload("records/", real(shared, f"cudb/{name}"), detectors="td")["id"]
        worker.work()
        episodes = [(start / 250, end / 250) for start, end in case["test_episodes_samples"]]
        upload_own(owner, record, tmp_path, episodes)
        for from_s in (0, 300):
            agreement = owner.get(f"records/{record}/agreement/?from_s={from_s}")
            counted = agreement["detectors"]["own-mine"]["ec57"]
            for key, value in case[f"from_{from_s}"].items():
                slack = 0.5 if key.startswith("duration") else 1e-6  # epicmp prints whole percents
                assert counted[key] == pytest.approx(value, abs=slack), (name, from_s, key)


def test_the_agreement_page_opens_a_run_that_lacks_the_open_lead(owner, add):
    record = add(plan=SHORT, leads=2)
    run = owner.post(f"records/{record}/runs/", ecg=[0], detectors=["td"])["id"]
    worker.work()
    assert "td" in owner.page(f"/records/{record}/agreement/?run={run}&channel=1")
