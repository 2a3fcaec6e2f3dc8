"""Judging on the record screen: slips must not save a wrong verdict."""

import io
import re
import shutil
import time

import numpy as np
import pytest
from marionette_driver import By, Keys
from marionette_driver.marionette import Marionette
from PIL import Image
from playwright.sync_api import expect

from tests.browser import (
    DWELL_MS,
    columns,
    drawn,
    new_page,
    press,
    saved,
    sign_in,
    view_of,
)
from tests.samples import new_seed, simulated
from tests.service import PASSWORD, free_port, wait_for


def in_force(api, record):
    return api.get(f"records/{record['id']}/annotations/")["results"]


def test_a_key_pressed_twice_judges_one_case(visit, api, study):
    page = visit("first")
    press(page, "n")
    page.wait_for_timeout(DWELL_MS)
    # Timed by the page, so that a busy machine cannot stretch the gap.
    page.evaluate(
        """async (gap) => {
            const first = new KeyboardEvent("keydown", { key: "1" });
            const second = new KeyboardEvent("keydown", { key: "1" });
            Object.defineProperty(second, "timeStamp", { value: first.timeStamp + gap });
            document.dispatchEvent(first);
            while ("stepping" in document.body.dataset) await new Promise(requestAnimationFrame);
            await new Promise((resolve) => setTimeout(resolve, 50));
            document.dispatchEvent(second);
        }""",
        120,
    )
    expect(page.locator("#case-place")).to_contain_text("Case 2")
    press(page, "6")
    wait_for(lambda: len(in_force(api, study)) == 2, "both verdicts")
    assert [each["label"] for each in in_force(api, study)] == ["VF", "NOISE"]


def test_work_in_progress_is_never_lost_without_a_word(visit, api, study):
    def state():
        return page.inner_text("#selection"), page.input_value("#note input")

    page, case = visit("first"), study["cases"][0]
    press(page, "n", "w", "w", "w", "Shift+O", "c")
    page.keyboard.type("fine at first\n")
    moved = state()
    press(page, "m", "Escape")
    assert state() == moved
    press(page, "Escape")
    assert state() != moved and "Dropped the moved edges" in page.inner_text("#said")
    press(page, "u")
    assert state() == moved
    press(page, "1", "u")
    assert (state(), in_force(api, study)) == (moved, [])
    page.reload()
    drawn(page)
    assert state() == moved and "comment and edges from before" in page.inner_text("#said")

    press(page, "i", "p")
    mark = state()
    press(page, "j")
    assert "Dropped the mark" in page.inner_text("#said")
    press(page, "u")
    assert state() == mark and mark[0].startswith("Mark")
    press(page, "Escape", "1")
    (verdict,) = wait_for(lambda: in_force(api, study), "the verdict")
    edges = verdict["start_s"] - case["start_s"], verdict["end_s"] - case["end_s"]
    assert (edges, verdict["comment"]) == (pytest.approx((0.12, -0.2)), "fine at first")


def test_a_correction_made_offline_is_kept_and_no_notice_moves_the_traces(
    visit, api, study, errors
):
    page = visit("first")
    press(page, "n", "j", "k")
    paper = page.locator("#signal").bounding_box()
    page.context.set_offline(True)
    press(page, "6")
    page.keyboard.press("u")
    drawn(page)
    press(page, "1")
    expect(page.locator("#outbox")).to_contain_text("2 verdicts and 1 undo not saved")
    assert page.locator("#signal").bounding_box() == paper
    assert page.locator("#outbox").bounding_box()["x"] >= paper["x"] + paper["width"]
    page.context.set_offline(False)
    saved(page)
    stored = [(each["case"], each["label"]) for each in in_force(api, study)]
    assert stored == [(study["cases"][0]["id"], "VF")]
    errors[:] = [each for each in errors if "Failed to load" not in each]


@pytest.mark.parametrize("way_in", ["queue", "record"])
def test_an_undone_slip_stays_blind(visit, api, study, way_in):
    api.call("PATCH", f"collections/{study['collection']}/", json={"hide_detectors": True})
    for case in study["cases"]:
        api.post(f"cases/{case['id']}/verdict/", label="VF")
    page = visit("first")
    if way_in == "record":
        page.goto(f"/records/{study['id']}/")
        drawn(page)
    press(page, "n" if way_in == "queue" else "j")
    # In the queue, even the verdict that finishes the record opens nothing.
    for key in "6u1" * (2 if way_in == "queue" else 1):
        press(page, key)
        saved(page)
        expect(page.locator("#opinions")).not_to_contain_text("admin")
    mine = [each for each in in_force(api, study) if each["owner"] == "first"]
    assert len(mine) == (2 if way_in == "queue" else 1)
    assert {(each["label"], each["informed"]) for each in mine} == {("VF", False)}


def test_space_after_a_click_judges_nothing(visit, api, study):
    page = visit("first")
    press(page, "n")
    page.wait_for_timeout(DWELL_MS)
    page.click("[data-label=VT]")
    drawn(page)
    page.wait_for_timeout(DWELL_MS)
    press(page, "Space", "Enter")
    saved(page)
    assert [each["label"] for each in in_force(api, study)] == ["VT"]


def test_an_admin_decides_over_no_verdict_that_came_later(visit, api, study, errors):
    case = study["cases"][0]["id"]
    page = visit("admin")
    page.goto(f"/records/{study['id']}/?case={case}&queue=disputed")
    drawn(page)
    api.post(f"cases/{case}/verdict/", label="VT")
    press(page, "1")
    page.keyboard.type("Plain.\n")
    expect(page.locator("#outbox")).to_contain_text(re.compile("Not saved: VF.*changed since"))
    assert {each["layer"] for each in in_force(api, study)} == {"review"}
    page.click("text=Open it again")
    expect(page.locator("#opinions")).to_contain_text("script: VT")
    expect(page.locator("#note input")).to_have_value("Plain.")
    assert "409" in errors.pop()


def test_a_mark_before_the_pass_mark_stays_refused(visit, api, study, errors):
    case = study["cases"][0]["id"]
    api.post(f"cases/{case}/settle/", label="VF", reason="Plain.")
    route = f"collections/{study['collection']}/practice-sets/"
    practice = api.post(route, name="Entry", cases=[case], pass_mark=100)["id"]
    page = visit("first")
    page.goto(f"/review/next/?practice={practice}")
    drawn(page)
    press(page, "i", "6")
    expect(page.locator("#outbox")).to_contain_text(re.compile("Not saved: noise.*Score 100%"))
    press(page, "1")
    expect(page.locator("#outcome")).to_contain_text("Right")
    page.reload()
    drawn(page)
    expect(page.locator("#outbox")).to_contain_text("Not saved: noise")
    page.click("#outbox >> text=Discard")
    expect(page.locator("#outbox")).to_be_hidden()
    assert [each["layer"] for each in in_force(api, study)] == ["curated"]
    assert "403" in errors.pop()


def test_the_bar_counts_each_waiting_case_once(visit, api, study, tmp_path):
    plan = [("N", 25), ("VF", 15)] * 12
    more = simulated(tmp_path, plan=plan, labels=False, seed=new_seed(), fs=100)
    record = api.analysed(more, collection=study["collection"])["id"]
    page = visit("first")
    waiting = page.request.get("/api/v1/cases/").json()["results"]
    assert len(waiting) > 12
    address = f"/records/{waiting[-1]['record']}/?queue=mine&case={waiting[-1]['id']}"
    page.goto(address)
    expect(page.locator("#case-place")).to_have_text(f"Case 1 of {len(waiting)}")
    press(page, "1")
    expect(page.locator("#said")).to_contain_text("Saved")
    expect(page.locator("#case-place")).to_have_text(f"Case 2 of {len(waiting)}")
    page.goto(address)
    drawn(page)
    assert page.inner_text("#case-place") == "Case"
    press(page, "j")
    expect(page.locator("#case-place")).to_have_text(f"Case 1 of {len(waiting) - 1}")
    page.goto("/")
    api.call("DELETE", f"records/{record}/")


def test_a_tablet_fits_pinches_and_judges(browser, service, errors, api, study):
    size = {"width": 1024, "height": 768}
    context = browser.new_context(
        viewport=size, has_touch=True, is_mobile=True, base_url=service.url
    )
    page = sign_in(new_page(browser, service.url, errors, context), "second")
    page.goto("/review/next/")
    drawn(page)
    extent = page.evaluate(
        "['scrollWidth', 'scrollHeight'].map(key => document.documentElement[key])"
    )
    assert extent == [1024, 768] and page.locator("#note input").bounding_box()["width"] >= 150

    touch, before = context.new_cdp_session(page), float(view_of(page)["width"])
    for kind, reach in ("touchStart", 50), ("touchMove", 75), ("touchMove", 100), ("touchEnd", 0):
        points = [{"x": 450 + side * reach, "y": 300, "id": side + 1} for side in (-1, 1) if reach]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    drawn(page)
    assert float(view_of(page)["width"]) == pytest.approx(before / 2, rel=0.02)
    page.tap("[data-label=VT]")
    assert wait_for(lambda: in_force(api, study), "the verdict")[0]["label"] == "VT"
    context.close()


def test_firefox_draws_and_judges(service, api, study, tmp_path):
    binary = shutil.which("firefox-esr") or shutil.which("firefox")
    if not binary:
        pytest.skip("needs Firefox on PATH")
    firefox = Marionette(
        bin=binary, port=free_port(), headless=True, gecko_log=str(tmp_path / "log")
    )
    try:
        firefox.start_session()
        firefox.set_window_rect(width=1440, height=1000)
        firefox.navigate(f"{service.url}/review/next/")
        firefox.find_element(By.NAME, "username").send_keys("second")
        firefox.find_element(By.NAME, "password").send_keys(PASSWORD + Keys.ENTER)
        ready = "return document.querySelector('body[data-state=drawn]:not([data-stepping])')"
        body = wait_for(lambda: firefox.execute_script(ready), "the screen")
        paper = Image.open(
            io.BytesIO(firefox.screenshot(firefox.find_element(By.ID, "signal"), "binary"))
        )
        inked_columns = (np.array(paper.convert("L"))[30:-30, 100:-20] < 150).any(axis=0)
        assert inked_columns.mean() > 0.9
        time.sleep(DWELL_MS / 1000)
        body.send_keys("w2")
        (verdict,) = wait_for(lambda: in_force(api, study), "the verdict")
        assert (verdict["label"], verdict["start_s"] % 1) == ("VFL", pytest.approx(0.04))
    finally:
        firefox.cleanup()


def test_a_sampled_case_shows_the_signals_alone(visit, api, study):
    samples = f"collections/{study['collection']}/samples/"
    sample = api.post(samples, size=2, seed=1)["id"]
    page = visit("first")
    page.goto(f"/review/next/?sample={sample}")
    drawn(page)
    expect(page.locator("#case-place")).to_have_text("Case 1 of 2")
    for hidden in ("#lanes", "#leakage", "#labels", "#readings", "#at-cursor", ".handle >> nth=0"):
        assert page.locator(hidden).is_hidden(), hidden
    assert columns(page, "overview", "boxes")["left"] == []
    press(page, "w", "1", "4")
    expect(page.locator("#case-place")).to_have_text("End of the queue")
    expect(page.locator("#said")).to_contain_text("Saved: other")
    assert page.locator("#lanes").is_hidden()
    assert page.request.get(f"/api/v1/cases/?queue=mine&sample={sample}").json()["count"] == 0
    api.call("PATCH", f"{samples}{sample}/", json={"closed": True})


def test_practice_shows_the_answer_and_stores_no_verdict(visit, api, study):
    case = study["cases"][0]["id"]
    api.post(f"cases/{case}/settle/", label="VF", reason="No <QRS> in any lead.")
    route = f"collections/{study['collection']}/practice-sets/"
    practice = api.post(route, name="First steps", cases=[case])["id"]
    page = visit("first")
    page.goto(f"/review/next/?practice={practice}")
    drawn(page)
    assert page.locator("#labels").is_hidden() and page.locator("#opinions").is_hidden()
    press(page, "3")
    expect(page.locator("#outcome")).to_contain_text("It is VF, not VT.No <QRS> in any lead.")
    press(page, "j")
    expect(page.locator("#case-place")).to_have_text("End of the queue")
    assert [each["layer"] for each in in_force(api, study)] == ["curated"]
