"""Tables of samples: shown before they are stored, and read again if they were misread."""

import io
import json
import zipfile

import numpy as np
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from analysis.records import simulate
from tests.samples import SHORT
from vfweb.records import signal_storage
from vfweb.records.models import Record
from vfweb.review.administration.rereading import check_stored_tables
from vfweb.runs import worker

FS = 250


def table(head, row, seed=1):
    samples = simulate(SHORT, fs=FS, seed=seed).samples_mv[0].tolist()
    rows = (row.format(t=n / FS, mv=mv, n=round(512 + 200 * mv)) for n, mv in enumerate(samples))
    return "\n".join([head, *rows, ""]).encode()


def asked(person, route, files, answers):
    body = {"files": [SimpleUploadedFile(*each) for each in files], "tables": json.dumps(answers)}
    response = person.script.post(f"/api/v1/{route}", body)
    assert response.status_code == 409, response.content
    return response.json()["error"]["tables"]


def stored_mv(record_id, index=0):
    signal = signal_storage.open_signal(
        Record.objects.get(pk=record_id).stored_signals.get(index=index)
    )
    return signal.fs, signal.read(0, signal.n_samples)


@pytest.mark.slow
def test_one_answer_serves_every_table_of_a_layout_and_no_other(owner):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w") as writing:
        for seed in (1, 2):
            writing.writestr(f"raw{seed}.csv", table("ECG (mV)", "{n}", seed))
        writing.writestr("plain.csv", table("ECG (mV)", "{mv:.3f}"))
        writing.writestr("timed.csv", table("t (s),II (mV),V1 (mV)", "{t:.3f},{mv:.3f},0.5"))
    files = [("all.zip", archive.getvalue())]

    plain, raw, timed = asked(owner, "batches/", files, {})
    assert not Record.objects.exists()
    assert (raw["names"], raw["fs"], raw["lacking"]) == (["raw1", "raw2"], None, ["fs", "gain"])
    assert (plain["lacking"], timed["fs"], timed["rate_from"]) == (["fs"], FS, "from the times")

    answers = {raw["layout"]: {"fs": FS, "gain": 200}, plain["layout"]: {"fs": FS}}
    assert asked(owner, "batches/", files, answers) == [timed]
    answers[timed["layout"]] = {"fs": 2 * FS, "unit": "V", "ecg": [0]}
    items = owner.upload("batches/", files, tables=json.dumps(answers), detectors="td")["items"]
    worker.work()
    ids = {each["name"]: each["record"] for each in items}
    true_mv = simulate(SHORT, fs=FS, seed=1).samples_mv[0]
    assert np.ptp(stored_mv(ids["raw1"])[1] - true_mv) < 0.006
    assert stored_mv(ids["plain"])[1] == pytest.approx(true_mv, abs=6e-4)
    fs, in_volts = stored_mv(ids["timed"])
    assert (fs, owner.get(f"records/{ids['timed']}/")["ecg"]) == (2 * FS, [0])
    assert in_volts[:100] == pytest.approx(1000 * np.array(timed["columns"][0]["values"][:100]))
    assert "200 counts a millivolt, given" in owner.page(f"/records/{ids['raw2']}/details/")


@pytest.mark.parametrize("tables", ["[", '{"a": {"fs": 1}}', '{"a": {"unit": "kg"}}', '{"a": 1}'])
def test_a_bad_answer_is_refused(owner, tables):
    owner.upload("records/", [("a.csv", table("ECG (mV)", "{mv:.3f}"))], 400, tables=tables)


def test_another_gain_makes_another_record(owner):
    files = [("raw.csv", table("ECG", "{n}"))]
    ids = [owner.upload("records/", files, fs=FS, gain=gain)["id"] for gain in (200, 20, 200)]
    assert ids[0] == ids[2] != ids[1]


@pytest.fixture
def upgraded(owner, admin, collection):
    """Stores a table with some options, and then checks it as if it had been given none."""

    def store(content, **options):
        files = [("old.csv", content)]
        record = owner.upload("records/", files, collection=collection, **options)["id"]
        worker.work()
        admin.post(
            f"records/{record}/annotations/", label="VF", start_s=12, end_s=24, layer="curated"
        )
        Record.objects.update(is_misread=None, read_options={})
        check_stored_tables()
        return f"records/{record}/"

    return store


def test_a_table_that_reads_as_it_did_is_left_alone(owner, upgraded):
    route = upgraded(table("t (s),ECG (mV)", "{t:.3f},{mv:.3f}"))
    assert (owner.get(route)["is_misread"], owner.get(route)["warnings"]) == (False, [])
    assert "as it would be today" in owner.post(f"{route}read-again/", 409)


def test_a_misread_table_is_left_out_until_it_is_read_again(
    owner, admin, first, collection, upgraded, set_rules
):
    set_rules(queue_whole_records=True)
    content = table("t (s),ECG (mV)", "{t:.3f},{mv:.3f}")
    (shown,) = asked(owner, "records/", [("old.csv", content)], {})
    route = upgraded(content, tables=json.dumps({shown["layout"]: {"unit": "uV"}}))
    statistics = f"collections/{collection}/statistics/"
    assert owner.get(route)["is_misread"] and "read wrongly" in owner.page("/")
    assert (admin.get(statistics)["records"], admin.get(statistics)["left_out"]["misread"]) == (
        0,
        1,
    )
    assert admin.all(f"{route}cases/") and not first.all("cases/")
    admin.get(f"{route}agreement/", 409)

    admin.post(f"collections/{collection}/versions/", name="v1")
    assert "frozen" in owner.post(f"{route}read-again/", 403)
    admin.post(f"{route}read-again/")
    worker.work()
    record = owner.get(route)
    assert (record["is_misread"], record["status"]) == (False, "done")
    assert stored_mv(record["id"])[1] == pytest.approx(
        simulate(SHORT, fs=FS, seed=1).samples_mv[0], abs=6e-4
    )
    assert "check them" in record["warnings"][-1] and len(admin.all(f"{route}annotations/")) == 1
    for reference in ("curated", "version:v1"):
        assert admin.get(f"{statistics}?reference={reference}")["detectors"]["fusion"]["tp"] > 0


def test_raw_counts_that_passed_for_millivolts_are_asked_about(owner, upgraded):
    route = upgraded(table("t (s),ECG (mV)", "{t:.3f},{n}"), gain=1)
    assert "counts make a millivolt" in owner.post(f"{route}read-again/", 400)
    (shown,) = owner.send("POST", f"{route}read-again/", {"tables": {}}).json()["error"]["tables"]
    record = owner.post(f"{route}read-again/", tables={shown["layout"]: {"gain": 200}})["id"]
    worker.work()
    assert 1 < np.ptp(stored_mv(record)[1]) < 3
