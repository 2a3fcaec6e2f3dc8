import csv
import html
import io
import re

import edfio
import numpy as np
import pytest

from analysis.records import simulate, write_wfdb_annotations
from analysis.reference import Interval
from tests.samples import real
from vfweb.records.models import AnnotatedBeats, FileNote
from vfweb.runs import worker
from vfweb.runs.models import FoundEpisode, Job, Run, RunSummary, SurveyBlock

pytestmark = pytest.mark.slow

ARREST = ("N", 30), ("VF", 20), ("N", 40)


def headline(person, record):
    page = person.page(f"/records/{record}/summary/")
    found = re.search(r'id="headline">(.*?)</p>', page, re.S)
    return (
        html.unescape(re.sub("<.*?>", "", found[1])).replace("\xa0", " ").strip() if found else ""
    )


def table(person, collection, query=""):
    return person.get(f"collections/{collection}/episodes/?{query}")


@pytest.fixture
def noted(owner, collection):
    """Uploads a simulated EDF+ record with notes, each (time, duration, text)."""

    def add_record(*notes):
        lead = edfio.EdfSignal(
            simulate(ARREST).samples_mv[0].astype(float), 250, label="ECG", physical_dimension="mV"
        )
        file = io.BytesIO()
        edfio.Edf([lead], annotations=[edfio.EdfAnnotation(*each) for each in notes]).write(file)
        files = [("simulated.edf", file.getvalue())]
        record = owner.upload("records/", files, collection=collection)["id"]
        worker.work()
        return record

    return add_record


def test_the_list_the_cases_and_the_route_have_the_same_episodes(admin, unlabelled, cases):
    episodes = admin.get(f"records/{unlabelled}/episodes/")
    spans = [(each["start_s"], each["end_s"]) for each in episodes]
    assert np.array(spans) == pytest.approx(np.array([(30, 50), (90, 110)]), abs=3)
    assert [(each["start_s"], each["end_s"]) for each in cases] == spans
    assert admin.get(f"records/{unlabelled}/")["vf_found_s"] == np.diff(spans).sum()
    beats_s = np.array(admin.get(f"records/{unlabelled}/beats/")["beats_s"])
    assert len(beats_s) > 60 and not any(((beats_s > a) & (beats_s < b)).any() for a, b in spans)
    assert headline(admin, unlabelled).startswith("Likely VF twice (not confirmed), first at 0:")


def test_an_episode_across_two_hours_is_one(admin, add):
    record = add(plan=[("N", 3590), ("VF", 30), ("N", 30.5)], labels=False, fs=100)
    (episode,) = admin.get(f"records/{record}/episodes/")
    assert (episode["start_s"], episode["end_s"]) == pytest.approx((3590, 3620), abs=3)
    beats_s = admin.get(f"records/{record}/beats/?start=3580&end=3640")["beats_s"]
    assert beats_s == sorted(set(beats_s)) and beats_s[0] < 3582 and beats_s[-1] > 3638
    assert admin.browser.get(f"/records/{record}/")["Location"] == f"/records/{record}/summary/"
    assert 'id="signal"' in admin.page(f"/records/{record}/?at=5")


def test_each_episode_is_listed_once_under_whose_it_is(admin, first, collection, add, set_rules):
    set_rules(blind=False)
    labelled, bare = add("a", plan=ARREST), add("b", labels=False)
    marks = f"records/{bare}/annotations/"
    first.post(marks, label="VFL", start_s=29, end_s=51, comment="=Coarse <waves>")
    first.post(marks, label="NOISE", start_s=88, end_s=112)
    rows = table(admin, collection)
    assert [(it["record_id"], it["rhythm"], it["source"], it["found_s"] > 15) for it in rows] == [
        (labelled, "VF", "reference", True),
        (bare, "VFL", "reviewer", True),
        (bare, "VF", "found", True),
    ]
    assert (rows[0]["rhythm_before"], rows[2]["denials"]) == ("N", "first says noise")
    assert 50 < rows[0]["rate_before_bpm"] < 110 and 3 < rows[0]["dominant_frequency_hz"] < 9
    assert headline(admin, bare) == (
        "Ventricular flutter from 0:29, for 22 s (a reviewer's). "
        "A reviewer disagrees with 1 other episode that was found."
    )
    assert table(admin, collection, "search=COARSE") == rows[1:2]
    assert table(admin, collection, "source=found&rhythm=VF") == rows[2:]
    assert (
        table(admin, collection, "min_duration_s=60") == table(admin, collection, "rhythm=VT") == []
    )
    text = admin.download(f"collections/{collection}/episodes/?format=csv&search=coarse").decode()
    assert next(csv.DictReader(text.splitlines()))["comments"] == "'=Coarse <waves>"
    assert "Coarse &lt;waves&gt;" in admin.page(f"/collections/{collection}/episodes/")


def test_notes_are_listed_and_names_in_them_are_for_admins(admin, owner, noted, set_rules):
    texts = ["Amiodarone 300 mg", "Shock 200 J by Dr Okafor", "Mrs Okafor moved", "Patient 4471902"]
    record = noted(*((45 + at, None, text) for at, text in enumerate(texts)))

    def seen(person):
        return [each["text"] for each in person.all(f"records/{record}/events/")]

    assert seen(admin) == texts
    assert seen(owner) == [texts[0], "Shock 200 J by […]", "[…] moved", "Patient […]"]
    urls = f"/records/{record}/summary/", f"/api/v1/records/{record}/report/"
    urls += (f"/api/internal/screen/{record}/window/?start=40&end=50",)
    assert all("Shock 200 J" in it and "Okafor" not in it for it in map(owner.page, urls))
    set_rules(show_patient_fields=True)
    assert seen(owner) == texts


def test_no_rhythm_is_named_under_compressions(admin, noted):
    record = noted((25, 30, "Chest compressions"), (56, None, "Shock 150 J"))
    assert admin.get(f"records/{record}/episodes/") == []
    assert headline(admin, record) == (
        "Chest compressions were going on for 30 s between 0:25 and 0:55, and the rhythm under "
        "them cannot be read. A shock was given at 0:56. "
        "No VF, sustained VT or asystole was found outside the compressions."
    )
    (case,) = admin.all(f"records/{record}/cases/")
    assert case["reason"].startswith("Chest compressions")


def test_a_reviewers_event_has_a_history_and_answers_no_case(
    admin, first, second, collection, unlabelled, cases
):
    route, span = f"records/{unlabelled}/events/", cases[0]
    added = first.post(route, time_s=40, text="Shock 200 J")
    for person in first, second:
        person.post(route, time_s=span["start_s"], end_s=span["end_s"], text=f"By {person.name}")
    moved = first.post(f"annotations/{added['id']}/correct/", start_s=49.5)
    assert [(it["time_s"], it["duration_s"], it["kind"]) for it in admin.all(route)][-1] == (
        49.5,
        0,
        "shock",
    )
    assert "A shock was given at 0:49." in headline(admin, unlabelled)
    assert [each["text"] for each in second.all(route)] == ["By second"]
    after = admin.all(f"records/{unlabelled}/cases/")
    assert [it["state"] for it in after] == ["open"] * len(cases)
    assert len(first.all("cases/?queue=mine")) == len(cases)
    assert "no rhythm" in admin.post("annotations/accept/", 400, annotations=[moved["id"]])
    assert "no label" in first.post(f"annotations/{moved['id']}/correct/", 400, label="VF")
    assert "ends at 2:10" in first.post(route, 400, time_s=131, text="Late")
    assert "Shock 200 J" not in admin.page(f"/collections/{collection}/curation/")
    first.post(f"annotations/{moved['id']}/retire/")
    assert "shock" not in headline(admin, unlabelled)
    assert len(admin.all(f"records/{unlabelled}/annotations/?history=true")) == 5


def test_a_run_from_before_episodes_gains_them_and_keeps_its_cases(admin, noted):
    record = noted((51, None, "Shock 150 J"))
    routes = [f"records/{record}/{part}/" for part in ("episodes", "beats", "events", "cases")]
    expected = [admin.get(each) for each in routes]
    for model in SurveyBlock, FoundEpisode, RunSummary, FileNote, AnnotatedBeats:
        model.objects.all().delete()
    Job.objects.create(kind=Job.Kind.SURVEY, run=Run.objects.get(), priority=0)
    assert "Try again" in admin.get(routes[0], 409)
    assert "being found" in admin.page(f"/records/{record}/summary/")
    worker.work()
    assert [admin.get(each) for each in routes] == expected


def test_no_beat_is_marked_in_the_vf_of_an_attached_reference(admin, add, tmp_path):
    record = add("rec", plan=[("N", 40)], labels=False)
    route = f"records/{record}/beats/?start=10.1&end=20"
    assert len(admin.get(route)["beats_s"]) > 7
    write_wfdb_annotations(tmp_path / "rec.atr", [Interval(10, 20)], 250)
    admin.upload(f"records/{record}/annotation-file/", [tmp_path / "rec.atr"], field="file")
    assert admin.get(route)["beats_s"] == []


def test_a_run_without_fusion_does_not_say_that_there_is_no_vf(owner, tmp_path, add):
    record = add(labels=False)
    run = owner.post(f"records/{record}/runs/", detectors=["td"])["id"]
    worker.work()
    assert "no results of fusion" in owner.get(f"records/{record}/episodes/?run={run}", 409)
    screen = owner.get(f"/api/internal/screen/{record}/?run={run}")
    assert (screen["outline"]["headline"], screen["outline"]["has_rhythms"]) == ([], False)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        (
            "mitdb/207",
            "Ventricular flutter 6 times, first at 0:40. The longest lasts 1 min 38 s, from 25:40.",
        ),
        ("cudb/cu20", "VF from 4:04 to the record's end"),
        ("arrest/pads", "Chest compressions were going on for 27 min"),
    ],
)
def test_a_real_records_summary_begins_with_what_happened(admin, shared, name, words):
    record = admin.upload("records/", real(shared, name))["id"]
    worker.work()
    assert headline(admin, record).startswith(words)
    assert not any("Asystole" in each["reason"] for each in admin.all(f"records/{record}/cases/"))
