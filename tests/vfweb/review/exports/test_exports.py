import csv
import io
import re
from xml.etree import ElementTree

import numpy as np
import pyedflib
import pytest
import wfdb

from analysis.records import open_record
from tests.samples import SHORT, simulated
from vfweb.runs import worker

HOSTILE = '=HYPERLINK("x")\n<script>alert(1)</script>, "é"'


def intervals(rows):
    return [(row["start"], row["end"], row["label"]) for row in rows]


@pytest.mark.parametrize("query", ["content=reference", "content=detector&detector=etd"])
def test_wfdb_and_edf_read_back_to_the_same_intervals(admin, add, tmp_path, query):
    record = add(leads=2)
    mark = {"label": "VT", "start_s": 30, "end_s": 36.5, "layer": "curated"}
    admin.post(f"records/{record}/annotations/", **mark)
    route = f"records/{record}/export/?{query}"
    expected = intervals(admin.get(route))
    vf = [(start, end) for start, end, label in expected if label == "VF"]
    assert len(vf) >= 2

    (tmp_path / "out.vfw").write_bytes(admin.download(f"{route}&format=wfdb"))
    read = wfdb.rdann(str(tmp_path / "out"), "vfw")
    edges = [
        at / 250 for at, symbol in zip(read.sample, read.symbol, strict=True) if symbol in "[]"
    ]
    assert list(zip(edges[::2], edges[1::2], strict=True)) == vf

    (tmp_path / "out.edf").write_bytes(admin.download(f"{route}&format=edf"))
    with pyedflib.EdfReader(str(tmp_path / "out.edf")) as edf:
        onsets, lengths, _ = edf.readAnnotations()
        assert list(zip(onsets, onsets + lengths, strict=True)) == [each[:2] for each in expected]
        original = open_record(tmp_path / "0" / "sim0.hea").leads[1]
        np.testing.assert_allclose(edf.readSignal(1), original.read(0, 130 * 250), atol=0.001)


def test_an_export_keeps_unreviewed_time_unlabelled_and_every_lead(owner, admin, tmp_path):
    files = simulated(tmp_path, plan=SHORT, leads=2, labels=False)
    first_line, *signal_lines = files[0].read_text().splitlines()[:3]
    same_names = [" ".join([*line.split()[:8], "ECG"]) for line in signal_lines]
    files[0].write_text("\n".join([first_line, *same_names, ""]))
    record = admin.upload("records/", files)["id"]
    worker.work()
    admin.post(f"records/{record}/annotations/", label="VF", start_s=12, end_s=20, layer="curated")
    edf = admin.download(f"records/{record}/export/?format=edf")
    again = owner.upload("records/", [("again.edf", edf)])
    worker.work()
    assert len(again["ecg"]) == 2
    labels = owner.get(f"records/{again['id']}/results/")["reference"]
    assert labels == admin.get(f"records/{record}/results/")["reference"]
    assert set(labels) == {None, True}


def test_users_text_stays_text(admin, collection, add):
    record = add("=cmd", plan=SHORT)
    admin.call("PATCH", f"collections/{collection}/", {"name": HOSTILE})
    admin.post(f"records/{record}/annotations/", label="VT", start_s=1, end_s=2, comment=HOSTILE)
    route = f"collections/{collection}/export/?content=history"
    assert admin.get(route)[0]["comment"] == HOSTILE
    response = admin.send("GET", f"{route}&format=csv")
    assert "<" not in response["Content-Disposition"]
    (row,) = csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig")))
    assert (row["comment"], row["record"]) == (f"'{HOSTILE}", "'=cmd")
    pages = ["/records/", f"/records/{record}/annotations/", f"/api/v1/records/{record}/report/"]
    for url in [*pages, f"/collections/{collection}/curation/"]:
        text = admin.page(url)
        assert "&lt;script&gt;alert" in text
        assert "<script>alert" not in text


def test_the_report_has_strips_and_statistics(admin, add):
    record = add()
    report = admin.download(f"records/{record}/report/").decode()
    se = admin.get(f"records/{record}/agreement/")["detectors"]["td"]["se"]
    assert re.findall(r"<figcaption><b>(.*?)</b>", report) == [
        "VF, 0:30.0 to 0:50.0",
        "VF, 1:30.0 to 1:50.0",
    ]
    for text in (
        "<polyline",
        "0:30.0 to 0:50.0",
        f"<td>{se:.1f}",
        "not a medical device",
        "simulated",
    ):
        assert text in report


def test_a_control_character_in_a_name_leaves_the_svg_valid(owner, add):
    record = add(plan=SHORT)
    owner.call("PATCH", f"records/{record}/", {"name": "bed\x0b7"})
    drawn = ElementTree.fromstring(owner.download(f"records/{record}/figure/?start=0&end=2"))
    assert "bed\ufffd7" in "".join(drawn.itertext())
