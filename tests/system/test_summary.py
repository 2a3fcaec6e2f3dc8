"""A long record, from its summary to its trace."""

from itertools import pairwise

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.browser import columns, drawn, press, saved, view_of
from tests.samples import simulated

PLAN = ("N", 200), ("VF", 40), ("N", 300), ("VF", 20), ("N", 100)


@pytest.fixture(scope="module")
def holter(api, tmp_path_factory):
    files = simulated(tmp_path_factory.mktemp("holter"), plan=PLAN, leads=3, fs=128, seed=71)
    files[0].write_text(files[0].read_text().replace("84480\n", "84480 23:59:40 31/12/2020\n"))
    collection = api.post("collections/", name="Holters", show_patient_fields=True)["id"]
    return api.analysed(files, collection=collection)["id"]


def test_keys_lead_from_the_summary_through_the_episodes(visit, holter):
    page = visit("admin")
    page.goto(f"/records/{holter}/")
    expect(page.locator("#headline")).to_contain_text("VF twice, first at 3:20")
    expect(page.locator("#episodes tbody tr").first).to_contain_text("2021-01-01 00:03:00")
    page.wait_for_function("() => document.querySelector('#episodes img').naturalWidth > 0")
    for key in "j", "j", "Enter":
        page.keyboard.press(key)
    page.wait_for_url("**/?*")
    drawn(page)
    assert 535 < float(view_of(page)["start"]) < 540
    expect(page.locator("#hindsight")).to_contain_text("likely VF")
    press(page, "Shift+V")
    assert 195 < float(view_of(page)["start"]) < 200
    press(page, "ArrowLeft")
    expect(page.locator("#hindsight")).to_contain_text("/min")
    assert len(columns(page, "signal", "beats")["left"]) > 7
    page.click("#show-spectrum")
    expect(page.locator("#spectrogram canvas")).to_be_visible()


def test_an_event_is_drawn_on_the_trace_and_can_be_undone(visit, holter, api):
    page = visit("admin")
    page.goto(f"/records/{holter}/?at=236")
    drawn(page)
    page.keyboard.press("t")
    page.keyboard.type("Shock 200 J <b>")
    page.fill("#new-event [name=time]", "3:59.5")
    page.keyboard.press("Enter")
    expect(page.locator("#notes")).to_have_text("admin: Shock 200 J <b>")
    assert [it["time_s"] for it in api.get(f"records/{holter}/events/")["results"]] == [239.5]
    press(page, "u")
    saved(page)
    expect(page.locator("#notes")).to_have_text("")


def test_in_a_wide_view_leads_and_clock_labels_keep_apart(visit, holter):
    page = visit("admin")
    page.set_viewport_size({"width": 1024, "height": 700})
    page.goto(f"/records/{holter}/?width=all&gain=1")
    drawn(page)
    y = np.array(columns(page, "signal", "trace")["y"], float)
    leads = [np.nanquantile(each, [0.002, 0.998]) for each in np.split(y, 3)]
    assert all(upper[1] <= lower[0] for upper, lower in pairwise(leads))
    boxes = [each.bounding_box() for each in page.locator("#signal .times span").all()]
    assert len(boxes) > 3 and all(a["x"] + a["width"] < b["x"] for a, b in pairwise(boxes))
