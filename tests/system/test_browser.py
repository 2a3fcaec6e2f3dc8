"""The product as people use it: Chromium, the web server, a Celery worker and Postgres."""

import csv
import re

import numpy as np
import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import TimeoutError as BrowserTimeout
from playwright.sync_api import expect

from analysis.records import open_record
from tests.analysis.records.writers import SECONDS, csv_text, edf_bytes, write_files
from tests.browser import (
    DWELL_MS,
    columns,
    drag,
    drawn,
    first_alarm_s,
    lead_mv,
    press,
    sign_in,
    upload,
    view_of,
)
from tests.samples import SHORT, new_seed, real, simulated


def test_an_upload_shows_the_figure(visit, api, tmp_path):
    files = simulated(tmp_path, plan=[("N", 40), ("VF", 30)], seed=new_seed())
    page = visit("admin")
    record = upload(page, files)
    page.goto(f"/records/{record}/?start=30&width=20")
    drawn(page)
    page.uncheck("#wander")
    drawn(page)
    line = api.get(f"records/{record}/results/?start=30&end=51")
    samples = open_record(files[0]).leads[0].read(30 * 250, 50 * 250 + 1)
    assert lead_mv(page) == pytest.approx(samples - np.median(samples), abs=1e-4)
    assert len(columns(page, "lk", "trace")["y"]) == len(samples)
    for figure, detector in (("leakage", "moraes-leak"), ("complexity", "moraes-cm")):
        scores = line["detectors"][detector]["score"]
        assert columns(page, figure, "trace") == {
            "x": line["time_s"],
            "y": pytest.approx(scores, abs=1e-4),
        }
    assert 40 < first_alarm_s(page, "moraes") <= 48
    d = line["detectors"]["td"]["score"][line["time_s"].index(int(view_of(page)["cursor"]))]
    assert float(page.inner_text("#d")) == pytest.approx(d, rel=0.01)
    assert len(columns(page, "phase", "boxes")["left"]) > 100
    assert page.evaluate("document.documentElement.scrollHeight") == 900


def test_cu01_shows_the_papers_figure(shared, visit, api):
    page = visit("admin")
    record = upload(page, real(shared, "cudb/cu01"))
    assert len(api.get(f"records/{record}/results/")["time_s"]) == 501
    press(page, "0")
    assert first_alarm_s(page, "moraes") == 218


def test_moving_measuring_and_reopening(visit, tmp_path):
    page = visit("admin")
    upload(page, simulated(tmp_path, leads=2, seed=new_seed()))
    page.keyboard.press("g")
    page.keyboard.type("1:00\n")
    press(page, "ArrowRight", "+", "l", "ArrowUp", ".")
    page.click("#all-scores")
    page.click("#scores [value=tci]")
    drawn(page)
    view = view_of(page)
    assert view.items() >= {"channel": "1", "speed": "50", "gain": "2", "plot": "tci"}.items()
    assert float(view["start"]) < int(view["cursor"]) == 71

    def traces():
        return [str(columns(page, figure, "trace")) for figure in ("signal", "chosen")]

    shown = traces()
    page.reload()
    drawn(page)
    assert traces() == shown
    drag(page, 71, 69)
    drawn(page)
    assert float(view_of(page)["start"]) == pytest.approx(float(view["start"]) + 2, abs=0.02)
    press(page, "m")
    drag(page, 71, 71.8, up_px=80)
    reading = [float(each) for each in re.findall(r"[\d.]+", page.inner_text("#measure"))]
    assert reading[:3] == pytest.approx([800, 75, 1], rel=0.03)
    press(page, "0")
    assert "envelope" in page.inner_text("#paper")


def test_bad_input_is_named_and_can_be_overruled(visit, errors, tmp_path):
    header, signal, _ = simulated(tmp_path, "odd", SHORT, seed=new_seed())
    page = visit("admin")
    page.set_input_files("[name=files]", [header])
    expect(page.locator("#refusal")).to_contain_text("odd.dat")
    header.write_text(header.read_text().replace("/mV", "/mmHg"))
    page.set_input_files("[name=files]", [header, signal])
    page.check("#refusal input")
    page.click("text=Upload again")
    drawn(page)
    assert "warning" in page.inner_text("#about")
    assert [each for each in errors if "400" not in each] == []
    errors.clear()


def test_a_quick_click_on_a_slow_network_is_not_lost(visit):
    page = visit("admin")
    page.click("text=From the library")
    held = []
    page.route("**/forms.js", lambda route: held.append(route))
    page.goto(page.locator("text=ward/").evaluate("link => link.href"), wait_until="commit")
    with pytest.raises(BrowserTimeout):
        page.check("[data-all]", timeout=1000)
    held.pop().continue_()
    page.check("[data-all]")
    expect(page.get_by_label("ward/shelved.hea")).to_be_checked()


def test_the_library_a_new_run_and_a_moved_threshold(visit):
    page = visit("admin")
    page.click("text=From the library")
    page.click("text=ward/")
    page.check("[data-all]")
    page.click("text=Add and analyse")
    expect(page.locator("#batch-status")).to_contain_text("1 done")
    page.click("text=shelved")
    page.click("text=Details")
    page.click("text=Analyse again")
    page.uncheck("[data-all=detectors]")
    page.check("[name=detectors][value=td]")
    page.fill("[name='parameters.td.threshold']", "0.3")
    page.click("text=Start the run")
    expect(page.locator("[data-live=runs] tbody tr").nth(1)).to_contain_text(
        re.compile("td threshold = 0.3.*done", re.S)
    )
    page.goto("/collections/1/statistics/")
    page.click("text=Detectors shown")
    page.check("[data-all=detectors]")
    page.click("text=Show these")
    page.select_option("#roc-detector", "td")
    page.press("#roc-threshold", "Home")
    expect(page.locator("#roc-figures tr").nth(1).locator("td").nth(1)).to_have_text("100.0")
    page.click("text=Every figure by the second")
    page.click("#by-second th:has-text('Sp') button")
    order = [float(each) for each in page.locator("#by-second td:nth-child(3)").all_inner_texts()]
    assert order == sorted(order, reverse=True)


def test_two_reviewers_clear_a_queue_and_an_admin_settles_it(visit, api, study):
    record, cases = study["id"], study["cases"]
    for name, first_key in (("first", "1"), ("second", "3")):
        page = visit(name)
        press(page, "n")
        expect(page.locator("#case-place")).to_have_text(f"Case 1 of {len(cases)}")
        assert page.locator("#opinions").is_hidden()
        press(page, "6", "u", "c")
        page.keyboard.type(f"<b>{name}</b> 123\n")
        press(page, first_key, *["1"] * (len(cases) - 1))
        expect(page.locator("#case-place")).to_have_text("End of the queue")
        expect(page.locator("#said")).to_contain_text("Saved")

    page = visit("admin")
    page.goto(f"/collections/{study['collection']}/curation/")
    with page.expect_navigation():  # The page loads again, and takes no key until it has.
        page.click("text=Accept all")
    expect(page.locator("main")).to_contain_text("Nothing waits to be accepted")
    before = api.get(f"records/{record}/agreement/")["detectors"]["td"]
    press(page, "d")
    expect(page.locator("#opinions")).to_contain_text(
        re.compile("first: VF.*second: VT.*<b>second</b> 123", re.S)
    )
    assert page.locator("#labels .names span").all_inner_texts() == [
        "Reference",
        "Found",
        "first",
        "second",
    ]
    press(page, "3")
    expect(page.locator("#outcome")).to_contain_text("becomes VT")
    page.keyboard.type("Regular and wide.\n")
    expect(page.locator("#said")).to_contain_text("Saved: VT")

    after = api.get(f"records/{record}/agreement/")["detectors"]["td"]
    settled = cases[0]
    assert before["fp"] + before["tn"] == 0
    assert after["fp"] + after["tn"] == settled["end_s"] - settled["start_s"]
    page.click("text=Annotations")
    with page.expect_download() as download:
        page.click("text=CSV")
    rows = csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    assert {float(row["start"]): row["label"] for row in rows} == {
        case["start_s"]: "VT" if case is settled else "VF" for case in cases
    }


def test_skipping_dragging_an_onset_and_marking(visit, api, study):
    page = visit("first")
    press(page, "n", "s")
    case = study["cases"][1]
    assert view_of(page)["case"] == str(case["id"])
    drag(page, case["start_s"] + 1, case["start_s"] + 1)
    page.click("#mark")
    drag(page, case["start_s"] - 1.5, case["start_s"] - 0.5)
    press(page, "6")
    drag(page, case["start_s"], case["start_s"] + 2)
    press(page, "2")
    expect(page.locator("#said")).to_contain_text("Saved: flutter")
    stored = api.get(f"records/{study['id']}/annotations/")["results"]
    assert [(each["label"], each["case"]) for each in stored] == [
        ("NOISE", None),
        ("VFL", case["id"]),
    ]
    offsets = [each["start_s"] - case["start_s"] for each in stored]
    assert offsets == pytest.approx([-1.5, 2], abs=0.05)


def test_slips_of_the_finger_lose_and_misfile_nothing(visit, api, study):
    def in_force():
        stored = api.get(f"records/{study['id']}/annotations/")["results"]
        return [(each["case"], each["label"], each["comment"]) for each in stored]

    top = study["cases"][0]["id"]
    page = visit("first")
    press(page, "n", "c")
    page.keyboard.type("kept\n")
    press(page, "s", "u", "End" if study["cases"][0]["start_s"] < 60 else "Home", "6")
    expect(page.locator("#refused")).to_contain_text("out of view")
    assert (view_of(page)["case"], in_force()) == (str(top), [])
    press(page, "1")
    expect(page.locator("#said")).to_contain_text("Saved: VF")
    press(page, "k", "3")
    expect(page.locator("#said")).to_contain_text("Saved: VT")
    assert in_force() == [(top, "VT", "kept")]
    press(page, "u")
    assert in_force() == [(top, "VF", "kept")]
    press(page, "u")
    assert in_force() == []


def test_a_verdict_outlives_a_lost_answer_and_a_sign_out(visit, api, study, errors):
    def stored():
        return api.get(f"records/{study['id']}/annotations/?history=true")["count"]

    page = visit("first")
    press(page, "n")
    page.route("**/verdict/", lambda route: (route.fetch(), route.abort()))
    press(page, "1")
    expect(page.locator("#outbox")).to_contain_text("1 verdict not saved")
    page.unroute_all(behavior="wait")
    expect(page.locator("#outbox")).to_be_hidden()
    assert stored() == 1
    # The screen looks the case up again, which must not meet the sign-out.
    expect(page.locator("#said")).to_contain_text("Saved")
    page.wait_for_timeout(DWELL_MS)
    drawn(page)

    page.context.clear_cookies(name="sessionid")
    page.wait_for_timeout(DWELL_MS)
    page.keyboard.press("1")
    expect(page.locator("#outbox")).to_contain_text("signed out")
    with page.expect_navigation():
        page.click("#outbox >> text=Sign in")
    assert stored() == 1
    with page.expect_response("**/verdict/"):
        sign_in(page, "first")
    assert stored() == 2
    assert [each for each in errors if "Failed to load" not in each] == []
    errors.clear()


def test_pages_pass_the_accessibility_check(visit, api, study):
    api.post(f"cases/{study['cases'][0]['id']}/verdict/", label="UNSURE", comment="Hard to say.")
    batch = api.post("batches/", records=[study["id"]])["id"]
    record, collection = f"/records/{study['id']}", f"/collections/{study['collection']}"
    urls = [
        "/records/",
        "/review/",
        "/library/?folder=ward",
        "/physionet/",
        "/detectors/",
        "/account/",
        "/login/",
    ]
    urls += ["/batches/", f"/batches/{batch}/", "/collections/", "/collections/1/statistics/"]
    urls += [f"{collection}/{tab}" for tab in ("", "curation/", "settings/", "worklists/new/")]
    urls += [f"{collection}/worklists/{study['cases'][0]['worklist']}/"]
    urls += [f"{record}/{tab}/" for tab in ("annotations", "details")]
    urls += ["/records/1/agreement/", "/api/v1/records/1/report/", "/review/next/?queue=disputed"]
    page, axe = visit("admin"), Axe()
    for url in urls:
        page.goto(url)
        if "next" in url:
            drawn(page)
        # Rows repeat one template, and checking hundreds of cells takes most of a minute.
        page.eval_on_selector_all(
            "tbody tr:nth-child(n+4)", "all => all.forEach(row => row.remove())"
        )
        result = axe.run(page)
        assert result.violations_count == 0, f"{url}\n{result.generate_report()}"
    page.goto("/api/v1/docs/")
    expect(page.locator(".opblock").first).to_be_visible()


def test_a_table_is_shown_and_corrected_before_it_is_stored(visit, api, tmp_path):
    page, before = visit("admin"), api.get("records/")["count"]
    page.set_input_files("[name=files]", write_files(tmp_path, {"a.csv": csv_text("ECG", "{uv}")}))
    dialog = page.locator("#table-preview")
    expect(dialog).to_contain_text("give a sampling rate of 50 to 20,000 Hz and the unit")
    dialog.get_by_label("Sampling rate").fill("500")
    dialog.get_by_label("Unit").select_option("mV")
    expect(dialog).to_contain_text("not the size of an ECG")
    dialog.get_by_label("Unit").select_option("µV")
    expect(dialog).not_to_contain_text("not the size of an ECG")
    dialog.get_by_label("Sampling rate").fill("125")
    assert Axe().run(page).violations_count == 0
    assert api.get("records/")["count"] == before
    page.click("text=Store and analyse")
    drawn(page)
    assert api.get("records/")["results"][0]["duration_s"] == 2 * SECONDS

    page.go_back()
    page.set_input_files("[name=files]", write_files(tmp_path, {"b.csv": csv_text("mV", "{mv}")}))
    expect(dialog.get_by_label("Sampling rate")).to_have_value("")
    page.keyboard.press("Escape")
    expect(page.locator("#refusal")).to_contain_text("Nothing was stored")
    assert api.get("records/")["count"] == before + 1


def test_a_filter_does_not_choose_where_uploads_go(visit, api):
    shared = api.post("collections/", name="Shared")["id"]
    page = visit("admin")
    page.goto(f"/records/?collection={shared}")
    expect(page.get_by_label("Into")).to_have_value("")


def test_a_note_is_given_its_meaning(visit, api, tmp_path):
    page = visit("admin")
    collection = api.post("collections/", name="Notes")["id"]
    noted = {"b.edf": edf_bytes(notes=[(0, None, "NSR"), (5, None, "Migotanie")])}
    record = api.analysed([write_files(tmp_path, noted)], collection=collection, detectors="td")
    page.goto(f"/collections/{collection}/notes/")
    page.get_by_label("Meaning of migotanie").select_option("VF")
    with page.expect_navigation():
        page.click("text=Save")
    assert api.get(f"records/{record['id']}/results/")["reference"] == [True] * 5
