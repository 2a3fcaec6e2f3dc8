import csv
import hashlib
import io
import zipfile

import numpy as np
import pytest
import wfdb

from vfweb.records.models import Record
from vfweb.runs import worker


@pytest.fixture
def study(admin, first, second, collection, alarms):
    made = alarms()
    made.say(first, "true", "true", "false", "false", comment="Ask Dr Private.")
    made.say(second, "true", "true", "false", "true")
    Record.objects.update(patient_fields={"comments": "Born 1931", "start": "10:11:12 01/02/2003"})
    admin.post(f"collections/{collection}/versions/", name="1.0")
    return made


def release(admin, collection, query=""):
    content = admin.download(f"collections/{collection}/release/?reference=version:1.0{query}")
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return content, {name: archive.read(name) for name in archive.namelist()}


def rows_of(content):
    return list(csv.DictReader(content.decode("utf-8-sig").splitlines()))


def test_a_release_is_neutral_and_reads_back_to_the_same_labels(admin, collection, study, tmp_path):
    content, files = release(admin, collection)
    sums = dict(line.split()[::-1] for line in files.pop("SHA256SUMS.txt").decode().splitlines())
    assert sums == {name: hashlib.sha256(each).hexdigest() for name, each in files.items()}
    text = b"".join(
        name.encode() + each for name, each in files.items() if not name.endswith(".dat")
    )
    for private in (
        b"smith",
        b"jones",
        b"Doe",
        b"first_",
        b"second_",
        b"Private",
        b"1931",
        b"10:11",
        b"monitor",
    ):
        assert private not in text
    assert b"| true | 2 | 66.7 |" in files["README.md"] and b"simulated" in files["README.md"]

    key = rows_of(admin.download(f"collections/{collection}/release-key/?reference=version:1.0"))
    neutral = {each["name"].lower(): each["released_as"] for each in key}
    assert sorted(files["RECORDS"].decode().split()) == sorted([neutral["smith"], neutral["jones"]])
    answers = [it for it in rows_of(files["answers.csv"]) if it["patient"] == neutral["roe"]]
    assert [(it["record"], it[f"{neutral['second']}_alarm"], it["state"]) for it in answers] == [
        (neutral["jones"], "true", "disputed")
    ]

    zipfile.ZipFile(io.BytesIO(content)).extractall(tmp_path / "out")
    path, record = str(tmp_path / "out" / neutral["smith"]), study.cases[0]["record"]
    original = admin.get(f"records/{record}/signals/")["signals"][0]["samples"]
    np.testing.assert_allclose(wfdb.rdrecord(path).p_signal[:, 0], original, atol=1e-4)
    assert "(VF" in wfdb.rdann(path, "atr").aux_note

    batch = admin.upload("batches/", [("release.zip", content)], detectors="td")
    worker.work()
    items = {it["name"]: it["record"] for it in admin.get(f"batches/{batch['id']}/")["items"]}
    assert items.keys() == {neutral["smith"], neutral["jones"]}

    def labels(number):
        return [
            (it["start"], it["end"], it["label"]) for it in admin.get(f"records/{number}/export/")
        ]

    assert labels(items[neutral["smith"]]) == labels(record)
    admin.get(f"records/{items[neutral['jones']]}/export/", 404)


def test_a_release_stays_as_it_was_frozen_but_for_erasure(admin, collection, study):
    before, _ = release(admin, collection)
    case = study.cases[3]
    seen = admin.get(f"cases/{case['id']}/")["revision"]
    admin.post(f"cases/{case['id']}/settle/", answers={"alarm": "true"}, reason="So.", seen=seen)
    admin.call("PATCH", study.route, {"name": "Renamed", "reviews_needed": 3})
    admin.call("DELETE", f"records/{case['record']}/")
    assert release(admin, collection)[0] == before
    admin.post(f"records/{case['record']}/erase/", confirm="jones", reason="Asked.")
    files = release(admin, collection)[1]
    assert (len(rows_of(files["answers.csv"])), b"1 more was erased" in files["README.md"]) == (
        3,
        True,
    )


def test_columns_and_comments_are_released_on_request(admin, collection, study):
    route = f"collections/{collection}/release/"
    assert "Freeze a version" in admin.get(route, 400)
    assert "Choose from: monitor" in admin.get(
        f"{route}?reference=version:1.0&columns=patient", 400
    )
    rows = rows_of(release(admin, collection, "&columns=monitor&comments=true")[1]["answers.csv"])
    assert {(it["monitor"], it["reviewer1_comment"]) for it in rows} == {
        (it, "Ask Dr Private.") for it in "AB"
    }
