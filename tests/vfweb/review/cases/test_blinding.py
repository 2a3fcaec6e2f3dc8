from importlib import import_module

import numpy as np
import pytest
import wfdb
from django.apps import apps
from django.db import transaction

from tests.samples import SHORT, simulated
from vfweb.records.models import Record
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import get_record
from vfweb.runs import worker

SECRET = "VERDICT-MARKER"


@pytest.fixture
def case(cases):
    return cases[0]


@pytest.fixture
def verdict(first, admin, case):
    given = first.post(f"cases/{case['id']}/verdict/", label="ASYS", comment=SECRET)
    admin.post("annotations/accept/", annotations=[given["id"]])
    return given


def everything(person, case):
    """All that one can read about a case's record, refusals included."""
    record, collection = f"records/{case['record']}", f"collections/{case['collection']}"
    routes = [f"cases/{case['id']}/", "cases/", f"{record}/cases/", f"{record}/report/"]
    routes += [f"{record}/annotations/?history=true", f"{collection}/reviewer-agreement/"]
    for name in ("curated", "reviewer:first", "version:v1"):
        routes += [
            f"{record}/{part}/?reference={name}" for part in ("results", "agreement", "export")
        ]
        routes += [f"{collection}/{part}/?reference={name}" for part in ("statistics", "export")]
    routes += [f"{place}/export/?content=history" for place in (record, collection)]
    urls = [f"/api/v1/{route}" for route in routes] + [f"/api/internal/screen/{case['record']}/"]
    urls += [f"/{record}/{tab}/" for tab in ("annotations", "agreement")]
    urls += ["/review/", f"/{collection}/", f"/{collection}/curation/"]
    return {url: person.browser.get(url).getvalue().decode() for url in urls}


def leaks(person, case):
    # The options of a form name every label, and give nothing away.
    return [
        url
        for url, text in everything(person, case).items()
        if SECRET in text or "ASYS" in text.replace('value="ASYS"', "")
    ]


def test_no_verdict_shows_before_ones_own(second, admin, collection, case, verdict):
    admin.post(f"collections/{collection}/versions/", name="v1")
    assert len(leaks(admin, case)) > 10
    assert leaks(second, case) == []
    assert second.get(f"cases/{case['id']}/")["state"] == "open"
    assert second.get(f"records/{case['record']}/results/")["reference"] is None
    second.get(f"annotations/{verdict['id']}/", 404)
    second.post(f"cases/{case['id']}/verdict/", label="VF")
    assert SECRET in [each["comment"] for each in second.get(f"cases/{case['id']}/")["annotations"]]


def test_a_verdict_on_one_case_shows_nothing_of_another(second, cases, verdict):
    second.post(f"cases/{cases[1]['id']}/verdict/", label="VF")
    assert leaks(second, cases[0]) == []


def test_blind_mode_can_be_turned_off(second, case, verdict, set_rules):
    set_rules(blind=False)
    assert second.get(f"annotations/{verdict['id']}/")["comment"] == SECRET


def test_hidden_detectors_show_once_the_record_is_judged(first, cases, set_rules):
    set_rules(hide_detectors=True)
    record = cases[0]["record"]
    screen = f"/api/internal/screen/{record}/"
    for part in ("results/", "agreement/", "report/", "export/?content=detector&detector=td"):
        assert "hides the detectors" in first.get(f"records/{record}/{part}", 403)
    first.get(f"{screen}cursor/?t=40", 403)
    window = first.get(f"{screen}window/?start=30&end=40&scores=td")
    assert (window["lanes"], window["scores"], first.get(screen)["share"]) == ({}, {}, None)
    assert {case["kind"] for case in first.all("cases/")} == {"hidden"}
    assert first.get(f"records/{record}/")["vf_found_s"] is None
    batch = first.post("batches/", records=[record])["id"]
    first.get(f"batches/{batch}/results/", 403)
    for case in cases:
        first.post(f"cases/{case['id']}/verdict/", label="VF")
    assert first.get(f"{screen}cursor/?t=40")["detectors"]["td"]["score"] > 0


def test_a_hidden_reference_is_in_no_answer(first, second, add, set_rules):
    record = add()
    set_rules(hide_reference=True, panel=["acf95", "vf-filter"])
    worker.work()
    assert first.all("cases/")
    assert first.get(f"records/{record}/results/")["reference"] is None
    assert first.get(f"/api/internal/screen/{record}/")["reference"] is None
    for part in ("agreement/", "export/?reference=imported", "export/?format=edf", "files/2/"):
        assert "hides the reference" in first.get(f"records/{record}/{part}", 403)


def test_blinding_ends_where_there_is_nothing_left_to_judge(second, collection, add, cases):
    add(plan=[("N", 30)])
    route = f"collections/{collection}/statistics/"
    assert second.get(route)["reference"] == "imported"
    assert second.send("GET", f"records/{cases[0]['record']}/results/")["X-Reference"] == "imported"
    for case in cases:
        second.post(f"cases/{case['id']}/verdict/", label="VF")
    assert second.get(route)["reference"] == "curated"


LOOKS = [
    "cases/{id}/",
    "records/{record}/annotations/",
    "records/{record}/export/?content=history",
    "records/{record}/export/?reference=reviewer:first",
    "collections/{collection}/statistics/?reference=reviewer:first",
    "collections/{collection}/reviewer-agreement/",
    None,
]


def test_a_verdict_after_a_look_and_an_undo_is_informed(first, second, admin, add):
    add(plan=[("N", 12), ("VF", 20)], labels=False)
    (case,) = second.all("cases/")
    route = f"cases/{case['id']}/verdict/"
    first.post(route, label="VF")
    slip = second.post(route, label="NOISE")
    assert second.all(f"records/{case['record']}/cases/")[0]["state"] == "open"
    for look in LOOKS:
        with transaction.atomic():
            if look:
                second.get(look.format(**case))
            second.post(f"annotations/{slip['id']}/undo/")
            assert second.post(route, label="VF")["informed"] == bool(look), look
            (pair,) = admin.get(f"collections/{case['collection']}/reviewer-agreement/")["pairs"]
            assert pair["same"] == (0 if look else 1), look
            transaction.set_rollback(True)


def test_an_open_sample_hides_what_earlier_verdicts_had_opened(first, second, admin, case):
    route = f"cases/{case['id']}/"
    first.post(f"{route}verdict/", label="VF")
    second.post(f"{route}verdict/", label="VT")
    assert len(second.get(route)["annotations"]) == 2
    admin.post(f"collections/{case['collection']}/samples/", size=2, seed=1)
    assert [each["owner"] for each in second.get(route)["annotations"]] == ["second"]


def test_a_queue_that_meets_the_last_verdict_opens_nothing(first, add, set_rules, monkeypatch):
    set_rules(queue_whole_records=True, hide_detectors=True)
    add(plan=SHORT)
    (case,) = first.all("cases/")
    route, slips, describe = f"cases/{case['id']}/verdict/", [], listing.describe_cases

    def after_a_verdict(*args):
        slips.append(first.post(route, label="NOISE"))
        return describe(*args)

    monkeypatch.setattr(listing, "describe_cases", after_a_verdict)
    assert first.all("cases/")[0]["kind"] == "hidden"
    first.post(f"annotations/{slips[0]['id']}/undo/")
    assert not first.post(route, label="VF")["informed"]


def test_with_no_blinding_a_first_verdict_can_be_informed(first, second, case, set_rules):
    set_rules(blind=False)
    route = f"cases/{case['id']}/"
    first.get(route)
    assert not first.post(f"{route}verdict/", label="VF")["informed"]
    second.get(route)
    assert second.post(f"{route}verdict/", label="VF")["informed"]


@pytest.mark.parametrize("study_has_labels", [True, False])
def test_a_copy_from_the_library_is_as_hidden_as_the_record(
    owner, first, outsider, collection, set_rules, settings, tmp_path, study_has_labels
):
    settings.LIBRARY_DIR = tmp_path / "library"
    files = simulated(settings.LIBRARY_DIR, plan=SHORT)
    set_rules(hide_reference=True, hide_detectors=True, queue_whole_records=True)
    sent = [each for each in files if study_has_labels or each.suffix != ".atr"]
    owner.upload("records/", sent, collection=collection)
    worker.work()
    copy, unrelated = (
        each.post("batches/", library=["sim.hea"])["id"] for each in (first, outsider)
    )
    copy = first.get(f"batches/{copy}/")["items"][0]["record"]
    first.get(f"records/{copy}/export/", 403)
    worker.work()
    for part in ("export/", "files/2/", "results/"):
        first.get(f"records/{copy}/{part}", 403)
    unrelated = outsider.get(f"batches/{unrelated}/")["items"][0]["record"]
    assert outsider.get(f"records/{unrelated}/export/")
    first.post(f"cases/{first.all('cases/')[0]['id']}/verdict/", label="VF")
    assert first.get(f"records/{copy}/export/")


def test_a_samples_report_tells_nothing_of_a_judged_window(first, admin, collection, add):
    add(plan=SHORT)
    sample = admin.post(f"collections/{collection}/samples/", size=2, seed=1)["id"]
    route = f"collections/{collection}/samples/{sample}/"
    one, two = (f"cases/{case['id']}/verdict/" for case in first.all(f"cases/?sample={sample}"))
    slip = first.post(one, label="VF")
    report = first.get(route)
    assert (report["judged"], report["detectors"], report["strata"]) == (1, {}, [])
    assert 'id="estimates"' not in first.page(f"/collections/{collection}/")
    first.post(f"annotations/{slip['id']}/undo/")
    assert not first.post(one, label="VT")["informed"]

    last = first.post(two, label="VF")
    first.get(f"/api/internal/screen/{last['record']}/?case={last['case']}")
    first.post(f"annotations/{last['id']}/undo/")
    last = first.post(two, label="VT")
    assert not last["informed"]
    assert first.get(route)["detectors"]
    first.post(f"annotations/{last['id']}/undo/")
    assert first.post(two, label="VF")["informed"]


@pytest.mark.parametrize("rule", ["hide_detectors", "hide_reference"])
@pytest.mark.slow
def test_a_verdict_changed_after_the_hidden_came_into_view_is_informed(
    owner, first, collection, set_rules, tmp_path, rule
):
    set_rules(queue_whole_records=True, **{rule: True})
    files = simulated(tmp_path / "sent", plan=SHORT)
    batch = owner.upload("batches/", files, collection=collection, detectors="td")
    copy = first.upload("records/", files[:2], detectors="td")["id"]
    worker.work()
    (case,) = first.all(f"cases/?collection={collection}")
    record = case["record"]
    looks = ["records/", f"records/{record}/results/", f"records/{copy}/results/"]
    looks += [f"cases/{case['id']}/", f"/api/internal/screen/{record}/window/?start=0&end=9"]
    looks += [f"collections/{collection}/{part}/" for part in ("statistics", "export")]
    looks += [f"batches/{batch['id']}/{part}/" for part in ("results", "statistics")]
    for look in looks:
        first.send("GET", look).getvalue()
    route = f"cases/{case['id']}/verdict/"
    slip = first.post(route, label="NOISE")
    first.get("cases/?collection=" + str(collection))
    assert not first.post(f"records/{record}/annotations/", label="VT", start_s=1, end_s=2)[
        "informed"
    ]
    for look in [*looks, None]:
        with transaction.atomic():
            if look:
                first.download(look)
            first.post(f"annotations/{slip['id']}/undo/")
            assert first.post(route, label="VF")["informed"] == bool(look), look
            transaction.set_rollback(True)


def test_a_record_whose_reference_is_hidden_goes_by_a_neutral_name(
    first, admin, collection, add, set_rules
):
    set_rules(hide_reference=True, queue_whole_records=True, show_patient_fields=True)
    record = add("true_alarm", plan=SHORT)
    told = {"warnings": ["VF starts at 12 s."], "patient_fields": {"comments": "True alarm"}}
    Record.objects.filter(pk=record).update(**told)
    route, name = f"records/{record}/", f"Record {record}"
    shown = first.get(route)
    assert [shown[key] for key in ("name", "files", *told)] == [name, [], [], {}]
    assert first.all("records/?search=alarm") == []
    assert first.all(f"records/?search={name}") == [shown]

    def send(called, status):
        table = ("labels.csv", f"record,start,end,label\n{called},1,2,VT\n".encode())
        return first.upload(f"collections/{collection}/labels/", [table], status, field="file")

    assert "no records called true_alarm" in send("true_alarm", 400)
    assert send(name, 200)["imported"] == 1
    first.post(f"cases/{first.all('cases/')[0]['id']}/verdict/", label="VF")
    assert first.get(route) == admin.get(route)
    assert told.items() <= first.get(route).items()
    assert send(name, 200)["already_there"] == send("true_alarm", 200)["already_there"] == 1


def test_a_masked_record_cannot_be_saved_over_the_stored_one(first, add, set_rules):
    set_rules(hide_reference=True, queue_whole_records=True)
    with pytest.raises(TypeError, match="masked"):
        get_record(first.user, add(plan=SHORT)).save()


def test_a_copy_with_an_identical_lead_shows_no_vf_found(
    owner, first, collection, set_rules, tmp_path
):
    set_rules(hide_detectors=True, queue_whole_records=True)
    files = simulated(tmp_path / "sent", plan=SHORT)
    owner.upload("records/", files, collection=collection)
    copy = first.upload("records/", files[:2])["id"]
    worker.work()
    assert Record.objects.get(pk=copy).vf_seconds > 0
    assert [each["vf_found_s"] for each in first.all("records/")] == [None, None]
    assert first.get(f"records/{copy}/")["vf_found_s"] is None


def test_a_renamed_record_keeps_its_old_name_nowhere(owner, first, collection, set_rules, tmp_path):
    set_rules(show_patient_fields=True)
    files = simulated(tmp_path / "sent", "smith", SHORT)
    batch = owner.upload("batches/", files, collection=collection)
    route = f"records/{batch['items'][0]['record']}/"
    renamed = owner.call("PATCH", route, {"name": "p1"})
    assert [each["name"] for each in renamed["files"]] == ["p1.hea", "p1.dat", "p1.atr"]
    assert first.get(f"batches/{batch['id']}/")["items"][0]["name"] == "p1"
    for url in (f"/batches/{batch['id']}/", f"/{route}details/"):
        assert "smith" not in first.page(url)
    assert "p1.dat" in first.send("GET", f"{route}files/1/")["Content-Disposition"]
    assert "former name" in first.get(f"{route}files/0/", 403)
    assert owner.download(f"{route}files/0/") == files[0].read_bytes()


def test_an_original_with_notes_for_admins_is_for_admins(owner, admin, collection, tmp_path):
    files = simulated(tmp_path / "sent", plan=SHORT)
    notes = {"symbol": ["+"], "aux_note": ["(Mrs Smith in VF?"], "write_dir": str(files[0].parent)}
    wfdb.wrann("sim", "atr", np.array([250]), **notes)
    route = f"records/{owner.upload('records/', files, collection=collection)['id']}/files/"
    assert "smith" in admin.all(f"collections/{collection}/notes/")[0]["text"]
    assert "only admins" in owner.get(f"{route}2/", 403)
    assert owner.download(f"{route}1/") == files[1].read_bytes()
    assert b"Smith" in admin.download(f"{route}2/")


def test_a_record_named_for_its_folder_does_not_count_as_renamed(first, add):
    record = add("rec", plan=SHORT)
    Record.objects.filter(pk=record).update(name="bed1/rec", patient_fields={})
    assert first.get(f"records/{record}/")["files"][0]["name"] == "rec.hea"
    assert first.download(f"records/{record}/files/0/")


def test_the_upgrade_takes_former_names_out_of_batches(owner, collection, tmp_path):
    files = [simulated(tmp_path / it, it, SHORT, seed=len(it)) for it in ("kept", "smith")]
    batch = owner.upload("batches/", files[0] + files[1], collection=collection)["id"]
    Record.objects.filter(name="kept").update(name="bed1/kept")
    Record.objects.filter(name="smith").update(name="p1")
    import_module("vfweb.runs.migrations.0006_forget_former_names").rename_items(apps, None)
    assert [each["name"] for each in owner.get(f"batches/{batch}/")["items"]] == ["kept", "p1"]


@pytest.mark.parametrize("rule", ["hide_detectors", "hide_reference"])
def test_a_removed_record_stays_hidden_in_a_version_but_hides_no_copy(
    admin, owner, first, collection, set_rules, tmp_path, rule
):
    set_rules(blind=False, queue_whole_records=True, **{rule: True})
    files = simulated(tmp_path / "sent", plan=SHORT)
    record = owner.upload("records/", files, collection=collection, detectors="td")["id"]
    copy = first.upload("records/", files, detectors="td")["id"]
    worker.work()
    admin.post(f"collections/{collection}/versions/", name="v1")
    owner.call("DELETE", f"records/{record}/")
    route, query = f"collections/{collection}/", "?reference=version:v1"
    content = "&content=detector&detector=td" * (rule == "hide_detectors")
    assert "Blind review hides" in first.get(f"{route}export/{query}{content}", 403)
    assert first.get(f"{route}statistics/{query}")["records"] == 0
    assert owner.get(f"{route}statistics/{query}")["records"] == 1
    assert first.get(f"records/{copy}/agreement/")
