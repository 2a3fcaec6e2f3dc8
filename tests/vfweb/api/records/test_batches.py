import csv
import io
import json
import socket
import zipfile
from pathlib import Path

import pytest

from tests.physionet_server import physionet_server
from tests.samples import SHORT, simulated
from vfweb.records.models import Record
from vfweb.runs import worker
from vfweb.runs.models import BatchRecord


@pytest.fixture
def folder(tmp_path):
    for seed, name in enumerate("abc"):
        simulated(tmp_path / "records", name, SHORT, seed=seed)
    return tmp_path / "records"


@pytest.fixture
def files(folder):
    return sorted(folder.iterdir())


def statuses(person, batch):
    return {each["name"]: each["status"] for each in person.get(f"batches/{batch}/")["items"]}


def table(content):
    return list(csv.DictReader(io.StringIO(content.decode("utf-8-sig"))))


def test_one_bad_record_fails_alone(owner, files):
    batch = owner.upload("batches/", [each for each in files if each.name != "b.dat"], 202)
    assert batch["status"] == "running"
    worker.work()
    done = owner.get(f"batches/{batch['id']}/")
    assert (done["status"], done["progress"]) == ("done", 1)
    assert statuses(owner, done["id"]) == {"a": "done", "b": "failed", "c": "done"}
    failed = done["items"][1]
    assert failed["record"] is None
    assert "b.dat" in failed["error"]
    assert owner.all("batches/")[0]["counts"] == done["counts"]
    assert "b.dat" in owner.page(f"/batches/{done['id']}/")


@pytest.mark.parametrize("way", ["erasure", "deletion"])
def test_the_name_of_a_refused_file_does_not_stay(way, admin, owner, outsider, files):
    broken = ("Mustermann.hea", b"Mustermann 1 250 1000\nMustermann.dat 16\n")
    batch = owner.upload("batches/", [broken, *files[:3]])
    route = f"batches/{batch['id']}/"
    unrelated = outsider.upload("batches/", [broken])
    assert "under way" in owner.call("DELETE", route, status=409)
    worker.work()
    assert "Mustermann" in str(owner.get(route))
    if way == "erasure":
        admin.post(f"records/{Record.objects.get().pk}/erase/", confirm="a", reason="Asked to.")
    else:
        owner.call("DELETE", route)
        assert Record.objects.get().runs.get().status == "done"
    assert "Mustermann" not in str([*BatchRecord.objects.filter(batch=batch["id"]).values()])
    assert outsider.get(f"batches/{unrelated['id']}/") == unrelated


def test_zips_and_folders_may_repeat_names(owner, tmp_path):
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        for seed in (1, 2):
            for path in simulated(tmp_path / str(seed), "rec", SHORT, seed=seed):
                archive.write(path, f"{seed}/{path.name}")
    loose = [
        path for seed in (3, 4) for path in simulated(tmp_path / str(seed), "rec", SHORT, seed=seed)
    ]
    sent = [tmp_path / "two.zip", *loose]
    batch = owner.upload("batches/", sent, paths=[str(each.relative_to(tmp_path)) for each in sent])
    assert len({item["record"] for item in batch["items"]} - {None}) == 4


def test_the_same_key_gives_the_same_batch_or_a_conflict(owner, first, files):
    key = {"Idempotency-Key": "night-1"}
    batch = owner.upload("batches/", files, headers=key)["id"]
    assert owner.upload("batches/", files[::-1], 202, headers=key)["id"] == batch
    assert "other content" in owner.upload("batches/", files[:3], 409, headers=key)
    assert "other content" in owner.upload("batches/", files, 409, headers=key, detectors="td")
    assert Record.objects.count() == 3
    assert first.upload("batches/", files, headers=key)["id"] != batch


def test_cancel_and_retry(owner, files):
    batch = owner.upload("batches/", files)["id"]
    worker.work(for_s=0)
    assert owner.post(f"batches/{batch}/cancel/")["status"] == "cancelled"
    worker.work()
    assert statuses(owner, batch) == {"a": "done", "b": "cancelled", "c": "cancelled"}
    assert sorted(each["name"] for each in owner.all("records/?status=cancelled")) == ["b", "c"]
    owner.post(f"batches/{batch}/retry/")
    worker.work()
    assert set(statuses(owner, batch).values()) == {"done"}


def test_a_large_batch_does_not_starve_an_upload(owner, first, files, tmp_path):
    batch = owner.upload("batches/", files)["id"]
    single = first.upload("records/", simulated(tmp_path, "urgent", SHORT))["id"]
    worker.work(for_s=0)
    assert first.get(f"records/{single}/")["status"] == "done"
    assert set(statuses(owner, batch).values()) == {"queued"}


def test_stored_records_with_chosen_parameters(owner, outsider, add):
    record = add(plan=SHORT)
    choice = {"detectors": ["td"], "parameters": {"td": {"window_s": 4}}}
    item = owner.post("batches/", records=[record], **choice)["items"][0]
    worker.work()
    assert list(owner.get(f"records/{record}/results/?run={item['run']}")["detectors"]) == ["td"]
    refused = outsider.post("batches/", records=[record])["items"][0]
    assert (refused["status"], refused["name"], refused["record"]) == ("failed", str(record), None)
    assert "needs files" in owner.post("batches/", 400)


def test_results_and_statistics_download(owner, files):
    batch = owner.upload("batches/", files, detectors="td,mav")
    worker.work()
    route = f"batches/{batch['id']}"
    line = owner.get(f"records/{batch['items'][0]['record']}/results/")
    assert json.loads(owner.download(f"{route}/results/"))[0] == line | {
        "id": batch["items"][0]["record"]
    }
    rows = table(owner.download(f"{route}/results/?format=csv"))
    assert len(rows) == 3 * len(line["time_s"])
    first_rows = [row for row in rows if row["record"] == "a"]
    assert [float(row["td_score"]) for row in first_rows] == line["detectors"]["td"]["score"]
    assert [row["td_vf"] == "1" for row in first_rows] == line["detectors"]["td"]["vf"]
    pooled, *by_record = table(owner.download(f"{route}/statistics/?format=csv"))
    assert int(pooled["tp"]) == sum(int(row["tp"]) for row in by_record) > 0
    assert float(pooled["se"]) == owner.get(f"{route}/statistics/")["detectors"]["td"]["se"]


def test_the_library_offers_only_what_is_in_it(owner, settings, folder, tmp_path):
    assert "--library" in owner.get("library/", 404)
    settings.LIBRARY_DIR = folder
    secret = simulated(tmp_path / "elsewhere", "secret", SHORT, seed=9)
    (folder / "link").symlink_to(secret[0].parent)
    assert [each["path"] for each in owner.all("library/")] == ["a.hea", "b.hea", "c.hea"]
    names = ["a", "b.hea", "../elsewhere/secret.hea", str(secret[0]), "link"]
    items = owner.post("batches/", library=names)["items"]
    assert [item["status"] for item in items] == ["queued"] * 2 + ["failed"] * 3
    assert "no" in owner.get("library/?folder=..", 404)


@pytest.mark.slow
def test_physionet_records_keep_their_credit(owner, settings, folder):
    with physionet_server({"cudb": folder}) as site:
        settings.PHYSIONET_URL = site.url
        assert owner.get("physionet/cudb/")["records"] == ["a", "b", "c"]
        assert "Download and analyse" in owner.page("/physionet/?database=cudb")
        site.corrupt("b.dat")
        batch = owner.post("batches/", physionet_database="cudb")["id"]
        worker.work()
        items = owner.get(f"batches/{batch}/")["items"]
        assert [item["status"] for item in items] == ["done", "failed", "done"]
        assert "SHA-256" in items[1]["error"]
        site.heal()
        owner.post(f"batches/{batch}/retry/")
        worker.work()
    assert set(statuses(owner, batch).values()) == {"done"}
    record = owner.get(f"records/{items[0]['record']}/")
    assert record["credit"]
    assert "Attribution" in record["licence"]


def test_with_no_network_the_physionet_page_says_so(owner, settings):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        settings.PHYSIONET_URL = f"http://127.0.0.1:{closed.getsockname()[1]}"
        assert "cannot be reached" in owner.page("/physionet/?database=cudb")


def test_cancelling_leaves_a_run_that_another_batch_wants(owner, first, collection, files):
    mine, theirs = (
        each.upload("batches/", files, collection=collection)["id"] for each in (owner, first)
    )
    owner.post(f"batches/{mine}/cancel/")
    worker.work()
    assert set(statuses(owner, mine).values()) == {"cancelled"}
    assert set(statuses(first, theirs).values()) == {"done"}
    assert owner.post(f"batches/{mine}/retry/")["counts"]["done"] == 3


def test_an_upload_past_the_stated_number_of_files_is_refused(owner, settings):
    stated = f"| {settings.DATA_UPLOAD_MAX_NUMBER_FILES:,}; "
    assert stated in (Path(__file__).parents[4] / "docs" / "formats.md").read_text()
    settings.DATA_UPLOAD_MAX_NUMBER_FILES = 2
    assert "up to 2 files" in owner.upload("batches/", [(f"{n}.edf", b"0") for n in "abc"], 413)
