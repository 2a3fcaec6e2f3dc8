"""The record screen: the patient on ECG paper, and the tools to measure with."""

import io
import re
import zipfile

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from tests.browser import (
    columns,
    drawn,
    lead_mv,
    press,
    signal_names,
    view_of,
)
from tests.samples import new_seed, simulated

EPISODE = (("N", 20), ("VF", 70), ("N", 20))


@pytest.fixture(scope="module")
def bedside(api, tmp_path_factory):
    """The address of a case, in two leads and a pulse, whose first lead wanders far off."""
    files = simulated(
        tmp_path_factory.mktemp("bedside"), plan=EPISODE, leads=2, pulses=["ABP"], labels=False
    )
    frames = np.fromfile(files[1], "<i2").reshape(-1, 3)
    frames[:, 0] += (12_000 * np.sin(np.arange(len(frames)) / 250 * 0.3)).astype("<i2")
    frames.tofile(files[1])
    files[0].write_text(files[0].read_text().replace("27500\n", "27500 23:59:40 31/12/2020\n"))
    collection = api.post("collections/", name="Ward", show_patient_fields=True)["id"]
    record = api.analysed(files, collection=collection)["id"]
    return f"/records/{record}/?case={api.get(f'records/{record}/cases/')['results'][0]['id']}"


@pytest.fixture
def opened(visit, bedside):
    page = visit("admin")
    page.goto(bedside)
    drawn(page)
    return page


def is_on_the_paper(page):
    y = np.array(columns(page, "signal", "trace")["y"], float)
    return (
        np.nanmin(y) >= 0 and np.nanmax(y) <= page.locator("#signal .plot").bounding_box()["height"]
    )


def test_a_case_opens_with_every_signal_at_paper_scale(opened, api):
    page, view = opened, view_of(opened)
    assert signal_names(page) == ["II", "V1", "ABP"]
    paper = page.locator("#signal .plot").bounding_box()
    one_mv_px = page.locator(".calibration").first.bounding_box()["height"]
    assert paper["width"] / float(view["width"]) / 25 == pytest.approx(one_mv_px / 10, rel=0.001)
    assert paper["height"] >= 450
    assert (
        page.evaluate("strips.scrollHeight <= strips.clientHeight && document.body.scrollHeight")
        == 900
    )
    assert is_on_the_paper(page) and np.ptp(lead_mv(page)) < 2.5
    assert "(00:00:00)" in page.inner_text("#signal .times")
    assert "fusion at" in page.inner_text("#readings")

    page.uncheck("#wander")
    drawn(page)
    assert is_on_the_paper(page)
    expect(page.locator(".lead").first).to_contain_text(re.compile(r"[\d.]+ mm/mV"))
    start_s = float(view["start"])
    route = f"records/{page.url.split('/')[4]}/signals/?start={start_s}&end={start_s + 10}"
    samples = np.array(api.get(route)["signals"][1]["samples"])
    np.testing.assert_allclose(np.diff(lead_mv(page, 1)[:2500]), np.diff(samples), atol=1e-4)


def test_rows_show_the_whole_case_and_open_the_strip(opened):
    page = opened
    press(page, "f")
    assert float(view_of(page)["start"]) == pytest.approx(85, abs=8)
    press(page, "r")
    assert page.locator("#row-times button").count() == 4
    assert columns(page, "rows", "words")["text"].count("This case") >= 3
    box = page.locator("#rows-layer").bounding_box()
    page.mouse.click(box["x"] + box["width"] / 2, box["y"] + 0.25 * box["height"])
    drawn(page)
    view = view_of(page)
    assert (view["speed"], "rows" in view) == ("25", False)
    assert float(view["start"]) + float(view["width"]) / 2 == pytest.approx(75, abs=0.6)


def test_calipers_work_by_keyboard_and_march(opened):
    page = opened
    press(page, "m", "Shift+ArrowLeft", "Shift+ArrowLeft", "Shift+ArrowLeft", "ArrowRight")
    press(page, "ArrowLeft", "Shift+ArrowUp", "Shift+ArrowUp", ".", "x")
    assert page.inner_text("#measure") == "500 ms · 120 beats/min · 0.50 mV in V1"
    legs = [leg.bounding_box()["x"] for leg in page.locator("#marched i").all()]
    assert len(legs) >= 20 and np.diff(legs) == pytest.approx(50, abs=0.1)


def test_calipers_keep_to_their_lead_at_any_speed_and_gain(opened):
    page = opened
    press(page, "Home", "ArrowUp", "ArrowUp", "m")
    trace = {name: np.array(each, float) for name, each in columns(page, "signal", "trace").items()}
    lowest, view = np.nanargmax(trace["y"]), view_of(page)
    paper, pressure = (page.locator(name).bounding_box() for name in ("#overlay", ".pulse"))
    x = paper["x"] + paper["width"] * trace["x"][lowest] / float(view["width"])
    y = paper["y"] + trace["y"][lowest]
    page.mouse.move(x, max(y, pressure["y"] + 3))
    page.mouse.down()
    page.mouse.move(x + 40, max(y, pressure["y"] + 3) - 160, steps=2)
    page.mouse.up()
    reading = page.inner_text("#measure")
    assert reading == "400 ms · 150 beats/min · 1.00 mV in V1"
    press(page, "z")
    page.select_option("#speed", "12.5")
    drawn(page)
    box = page.locator("#measure").bounding_box()
    assert page.inner_text("#measure") == reading
    assert (box["width"], box["height"]) == pytest.approx((20, 40), abs=1)


def test_no_ghost_of_an_earlier_trace_stays(opened):
    def paper():
        image = Image.open(io.BytesIO(opened.locator("#signal .plot").screenshot()))
        return np.array(image, int)[:, 1:]  # Bokeh blends the frame's edge with what was there.

    press(opened, "End")
    after_vf = paper()
    press(opened, "Home", "End")
    assert np.abs(paper() - after_vf).max() == 0


def test_the_view_downloads(opened):
    def download(kind):
        opened.click("#downloads summary")
        with opened.expect_download() as waiting:
            opened.click(f"[data-save={kind}]")
        return waiting.value

    figure = download("svg")
    assert figure.suggested_filename.endswith(".svg")
    assert "25 mm/s · 10 mm/mV · leads 0.5 Hz high-pass" in figure.path().read_text()
    assert len(zipfile.ZipFile(download("selection").path()).namelist()) == 2


def test_choices_stay_from_case_to_case_and_between_visits(visit, api, bedside, tmp_path):
    record = api.analysed(simulated(tmp_path, leads=12, labels=False, seed=new_seed(), fs=125))
    page = visit("admin")
    page.goto(f"/records/{record['id']}/")
    drawn(page)
    assert (signal_names(page), page.inner_text("#signals summary")) == (
        ["II", "V1"],
        "Signals: 10 hidden",
    )
    page.click("#signals summary")
    page.click("#all-leads")
    page.get_by_label("V1 ECG").uncheck()
    page.select_option("#speed", "12.5")
    page.select_option("#gain", "0.5")
    press(page, "Escape", "j", "j")
    assert len(signal_names(page)) == 11 and is_on_the_paper(page)
    assert view_of(page).items() >= {"speed": "12.5", "gain": "0.5"}.items()
    page.goto(bedside)
    drawn(page)
    assert signal_names(page) == ["II", "ABP"]
    assert view_of(page).items() >= {"speed": "12.5", "gain": "0.5"}.items()
    press(page, "z")
    assert view_of(page).items() >= {"speed": "25", "gain": "1"}.items()
