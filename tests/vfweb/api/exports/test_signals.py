"""Every signal of a record: as numbers, in exports, in figures and on the screen."""

import base64
import io
import re
import zipfile
from xml.etree import ElementTree

import edfio
import numpy as np
import pytest
import wfdb
from PIL import Image

from analysis.records import open_record, simulate
from tests.samples import SHORT, simulated
from vfweb.runs import worker

PULSES = ("ABP", "PLETH")
MM_A_POINT = 25.4 / 72
SVG = "{http://www.w3.org/2000/svg}"


@pytest.fixture
def bedside(add):
    return add("bed $x$ <7>", leads=2, pulses=PULSES)


def sleep_study(folder):
    wave = simulate(SHORT, fs=200).samples_mv[0]
    signals = [
        edfio.EdfSignal(1000 * wave[::2], 100, label="EEG C3", physical_dimension="uV"),
        edfio.EdfSignal(1000 * wave, 200, label="ECG", physical_dimension="uV"),
        edfio.EdfSignal(np.arange(24.0) + 70, 1, label="SpO2", physical_dimension="%"),
        edfio.EdfSignal(wave[::4], 50, label="Pleth"),
    ]
    edfio.Edf(signals).write(folder / "night.edf")
    return folder / "night.edf"


def test_signals_come_in_physical_units_before_and_after_they_are_stored(owner, tmp_path):
    path = sleep_study(tmp_path)
    route = f"records/{owner.upload('records/', [path])['id']}/signals/"
    from_originals = owner.get(f"{route}?start=1.5&end=4")
    worker.work()
    signals = owner.get(f"{route}?start=1.5&end=4")["signals"]
    assert signals == from_originals["signals"]
    assert [[*each.values()][:5] for each in signals] == [
        ["EEG C3", "other", "mV", 100, 1.5],
        ["ECG", "ECG", "mV", 200, 1.5],
        ["SpO2", "other", "%", 1, 2],
        ["Pleth", "pleth", "", 50, 1.5],
    ]
    assert signals[1]["samples"] == pytest.approx(
        edfio.read_edf(path).signals[1].data[300:800] / 1e3
    )
    assert signals[2]["samples"] == pytest.approx([72, 73], abs=0.001)
    assert [len(each["samples"]) for each in owner.get(route)["signals"]] == [2400, 4800, 24, 1200]
    assert not any(each["samples"] for each in owner.get(f"{route}?start=30&end=40")["signals"])
    assert "after the start" in owner.get(f"{route}?start=4&end=4", 400)


def test_a_gap_is_null_and_a_long_stretch_is_refused(owner, tmp_path, monkeypatch):
    files = simulated(tmp_path, plan=SHORT)
    files[1].write_bytes(b"\x00\x80" * 2 + files[1].read_bytes()[4:])
    route = f"records/{owner.upload('records/', files)['id']}/signals/"
    worker.work()
    (signal,) = owner.get(f"{route}?end=0.012")["signals"]
    assert [each is None for each in signal["samples"]] == [True, True, False]
    monkeypatch.setattr("vfweb.review.exports.excerpts.MOST_SAMPLES_AS_JSON", 2500)
    assert "at most 10 s" in owner.get(route, 400)


def test_another_choice_of_leads_changes_the_kinds(owner, bedside):
    run = owner.post(f"records/{bedside}/runs/", detectors=["td"], ecg=[1, 3])["id"]
    worker.work()

    def kinds(query=""):
        return [
            each["kind"]
            for each in owner.get(f"records/{bedside}/signals/?end=1{query}")["signals"]
        ]

    assert kinds() == ["ECG", "ECG", "pressure", "pleth"]
    assert kinds(f"&run={run}") == ["other", "ECG", "pressure", "ECG"]


def test_exports_hold_every_signal(owner, bedside, tmp_path):
    served = owner.get(f"records/{bedside}/signals/?start=25&end=40")["signals"]
    for query, count in ("", 2), ("&signals=all", 4):
        (tmp_path / "out.edf").write_bytes(
            owner.download(f"records/{bedside}/export/?format=edf{query}")
        )
        signals = open_record(tmp_path / "out.edf").signals
        assert [(each.name.removeprefix("ECG "), each.kind, each.unit) for each in signals] == [
            (each["name"], each["kind"], each["unit"]) for each in served[:count]
        ]
    assert signals[2].read(25 * 250, 40 * 250) == pytest.approx(served[2]["samples"], abs=0.01)

    archive = zipfile.ZipFile(
        io.BytesIO(owner.download(f"records/{bedside}/excerpt/?start=25&end=40"))
    )
    archive.extractall(tmp_path / "cut")
    name = str(next((tmp_path / "cut").glob("*.hea")).with_suffix(""))
    read, marks = wfdb.rdrecord(name), wfdb.rdann(name, "atr")
    assert read.sig_name == ["II", "V1", *PULSES] and "Simulated" in read.comments[-1]
    np.testing.assert_allclose(read.p_signal.T, [each["samples"] for each in served], atol=0.003)
    assert marks.sample[marks.symbol.index("[")] == 5 * 250


def test_blind_review_keeps_labels_and_detectors_out_of_downloads(first, admin, set_rules, add):
    set_rules(hide_reference=True, hide_detectors=True)
    record = add(labels=False)
    admin.post(f"records/{record}/annotations/", label="VT", start_s=1, end_s=9, layer="curated")
    for person, is_shown in (admin, True), (first, False):
        archive = zipfile.ZipFile(io.BytesIO(person.download(f"records/{record}/excerpt/?end=10")))
        assert any(name.endswith(".atr") for name in archive.namelist()) == is_shown
        figure = person.download(f"records/{record}/figure/?start=0&end=10").decode()
        found = [word in figure for word in (">Reference<", ">cnn<", ">Leakage<", "Phase space")]
        assert found == [is_shown] * 4
    assert "hides" in first.get(f"records/{record}/excerpt/?reference=imported", 403)


@pytest.mark.slow
def test_a_figure_is_at_true_scale(owner, bedside):
    route = f"records/{bedside}/figure/?start=20&end=28&speed=50&gain=20"
    svg = ElementTree.fromstring(owner.download(route))
    path = svg.find(f".//{SVG}g[@id='lead-1']/{SVG}path").get("d")
    x, y = MM_A_POINT * np.array(re.findall(r"-?[\d.]+", path), float).reshape(-1, 2).T
    samples = owner.get(f"records/{bedside}/signals/?start=20&end=28.001")["signals"][1]["samples"]
    assert x[-1] - x[0] == pytest.approx(8 * 50, abs=0.01)
    np.testing.assert_allclose(y[0] - y, 20 * (np.array(samples) - samples[0]), atol=0.01)
    words = {each.text for each in svg.iter(f"{SVG}text")}
    assert words >= {"II", "V1", "ABP", "mmHg", "PLETH", "Leakage", "C(n)", "moraes", "1 mV"}
    assert "bed $x$ <7> (simulated), 0:20.0 to 0:28.0" in words

    width_pt = float(svg.get("width").removesuffix("pt"))
    box = re.search(rb"/MediaBox \[ 0 0 ([\d.]+)", owner.download(f"{route}&format=pdf"))
    assert float(box[1]) == pytest.approx(width_pt)
    image = Image.open(io.BytesIO(owner.download(f"{route}&format=png")))
    assert 72 * image.width / image.info["dpi"][0] == pytest.approx(width_pt, abs=0.5)
    assert "3,000 mm wide" in owner.get(f"records/{bedside}/figure/?start=0&end=120", 400)
    assert "no stored signal 9" in owner.get(f"{route}&signals=9", 404)


def test_the_roc_figure_names_the_chosen_detectors(owner, collection, add):
    route = f"collections/{collection}/roc/"
    assert "need analysed records" in owner.get(route, 409)
    add(plan=SHORT)
    areas = owner.get(f"collections/{collection}/statistics/")["detectors"]
    figure = owner.download(f"{route}?detectors=td&detectors=cnn").decode()
    legend = dict(re.findall(r">([\w-]+) \(AUC ([\d.]+)%\)<", figure))
    assert legend == {name: f"{areas[name]['auc']:.1f}" for name in ("td", "cnn")}
    assert "simulated" in figure
    assert owner.download(f"{route}?format=pdf").startswith(b"%PDF")
    assert "no results of tdd" in owner.get(f"{route}?detectors=tdd", 400)


def test_the_screen_filters_leads_and_marks_their_faults(owner, set_rules, collection, tmp_path):
    files = simulated(tmp_path, plan=[("N", 30)], leads=2, pulses=["ABP"])
    frames = np.fromfile(files[1], "<i2").reshape(-1, 3)
    frames[:, 0] += 8000
    frames[12 * 250 : 16 * 250, 1] = 0
    frames.tofile(files[1])
    files[0].write_text(files[0].read_text().replace("7500\n", "7500 23:59:50 31/12/2020\n"))
    screen = f"/api/internal/screen/{owner.upload('records/', files, collection=collection)['id']}/"
    worker.work()

    def levels(window):
        traces = window["signals"].values()
        return [
            np.median(np.frombuffer(base64.b64decode(each["values"]), "<f4")) for each in traces
        ]

    raw, filtered = (owner.get(f"{screen}window/?start=10&end=20&wander={on}") for on in "01")
    assert (levels(raw)[0], levels(filtered)[0]) == pytest.approx((8, 0), abs=0.1)
    assert levels(filtered)[2] == levels(raw)[2] > 60
    assert raw["quality"] == {"0": [], "1": [{"start_s": 12, "end_s": 16, "label": "flat"}]}

    assert owner.get(screen)["clock"] is None
    set_rules(show_patient_fields=True)
    assert owner.get(screen)["clock"] == {"date": "2020-12-31", "seconds": 86_390}


def test_the_report_shows_the_verdict_and_the_lead_that_it_scores(admin, add):
    record = add(leads=5, pulses=["PLETH"], labels=False, plan=[("N", 20), ("VF", 90), ("N", 9)])
    case = admin.all(f"records/{record}/cases/")[0]["id"]
    admin.post(f"cases/{case}/settle/", label="VFL", reason="Regular.")
    report = admin.download(f"records/{record}/report/?channel=4").decode()
    assert "Ventricular flutter from 0:" in report and "A reviewer&#x27;s: admin" in report
    figures = re.findall("<figure>.*?</figure>", report, re.S)
    assert figures and all(">ECG 5<" in each and ">PLETH, " in each for each in figures)
    assert "By second on ECG 5" in report
