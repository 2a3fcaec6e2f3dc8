"""A study of alarms in the browser, from their list to the release."""

import csv
import zipfile

from playwright.sync_api import expect

from tests.browser import drawn, press, saved, view_of
from tests.samples import new_seed, simulated


def test_alarms_are_judged_adjudicated_and_released(service, visit, api, errors, tmp_path):
    service.add_user("judge", "reviewer")
    collection = api.post("collections/", name="Ward", members=["first", "second", "judge"])["id"]
    plan = [("N", 20), ("VF", 20)]
    api.analysed(
        simulated(tmp_path, "bed", plan, labels=False, seed=new_seed()), collection=collection
    )
    alarms, rows = (
        tmp_path / "alarms.csv",
        "record,time,text,monitor\nbed,0:15,VT,A\nbed,0:40,VF,B\n",
    )

    admin = visit("admin")
    admin.goto(f"/collections/{collection}/")
    admin.click("text=New worklist")
    admin.fill("[name=name]", "Alarms")
    admin.select_option("#template", "artefact")
    admin.check("[name=adjudicators][value=judge]")
    for text in rows + "bed,9:00,VF,B", rows:
        alarms.write_text(text)
        admin.set_input_files("[name=file]", alarms)
        admin.click("text=Create the worklist")
        expect(admin.locator("main")).to_contain_text("2 cases" if text == rows else "line 4")
    assert "400" in errors.pop()
    worklists = api.get(f"collections/{collection}/worklists/")["results"]
    assert [(each["name"], each["closed"]) for each in worklists] == [
        ("Detectors' cases", True),
        ("Alarms", False),
    ]

    for name, keys in ("first", "1u2111"), ("second", "21u2121"):
        page = visit(name)
        page.goto("/")
        expect(page.locator("main")).to_contain_text("2 cases left")
        press(page, "n")
        expect(page.locator("#event")).to_have_text("VT at 0:15")
        view = view_of(page)
        assert float(view["start"]) <= 5 and float(view["start"]) + float(view["width"]) > 15
        assert page.locator("#side").bounding_box()["width"] == 0
        press(page, *keys)
        saved(page)
        expect(page.locator("#case-place")).to_have_text("End of the queue")

    page = visit("judge")
    page.goto("/")
    page.click("text=Settle 1 dispute")
    drawn(page)
    expect(page.locator("#opinions")).to_contain_text("Reviewer B: false, none")
    page.wait_for_timeout(400)
    page.click("[aria-label='Use the verdict of Reviewer A']")
    page.keyboard.type("No pulse.\n")
    expect(page.locator("#said")).to_contain_text("Saved: true, none")

    admin.reload()
    expect(admin.locator(".shares >> nth=0")).to_contain_text("true1 of 2")
    admin.click("text=Overview")
    expect(admin.locator("#next-step")).to_contain_text("Freeze and release")
    admin.fill("#versions [name=name]", "1.0")
    admin.click("text=Freeze a version")
    with admin.expect_download() as download:
        admin.click("text=Download the data set")
    with zipfile.ZipFile(download.value.path()) as archive:
        answers = csv.DictReader(archive.read("answers.csv").decode("utf-8-sig").splitlines())
    assert [(it["event_text"], it["result_alarm"]) for it in answers] == [
        ("VT", "false"),
        ("VF", "true"),
    ]
