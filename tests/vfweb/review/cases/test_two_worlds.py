"""Two worlds that differ only in what is hidden give a blinded reviewer the same answers.

Every GET route of the URL map is asked. A new route needs no more than a value in `World.ids` for
each part of its address, and an entry in QUERIES for parameters that change what it gives. A new
kind of secret needs a function in SECRETS, and a new way of blinding an entry in BLINDINGS.
"""

import io
import re
import zipfile
from collections import defaultdict
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import zip_longest
from pprint import pformat

import numpy as np
import pytest
from django.core.cache import cache
from django.db import connection, transaction
from django.urls import URLResolver, get_resolver

from tests.samples import SHORT, simulated
from vfweb.accounts.models import Collection, User
from vfweb.records.models import Record
from vfweb.review.models import (
    Annotation,
    Case,
    PracticeQuestion,
    PracticeSet,
    Sample,
    SampledWindow,
    Version,
    Worklist,
)
from vfweb.runs import worker
from vfweb.runs.models import (
    BatchRecord,
    DetectorUpload,
    FoundEpisode,
    ResultBlock,
    RunSummary,
    SurveyBlock,
    UploadedResult,
)

REFERENCES = [f"reference={each}" for each in ("imported", "version:v1", "reviewer:second")]
EXPORTS = [*REFERENCES, "content=history&format=csv", "content=detector&detector=td"]
LISTS = ["search=alarm", "search=Record", "ordering=name", "ordering=-vf_found_s"]
QUEUES = ["worklist={worklist}", "sample={sample}", "practice={practice}"]
SPAN = "start=10&end=14"
# By the end of the address, for its first id. Each route is also asked with no query, for every id.
QUERIES = {
    r"^/records/$|v1/records/$": LISTS,
    r"v1/cases/$|review/next/$": QUEUES,
    r"^/records/<\w+>/$|screen/<\w+>/$": ["case={case}"],
    r"/(results|agreement|report|aha|excerpt)/$": REFERENCES,
    r"/statistics/$": REFERENCES[1:],
    r"batches/<\w+>/(results|statistics)/$": ["format=csv"],
    r"/export/$": EXPORTS,
    r"records/<\w+>/export/$": ["format=wfdb", "content=detector&detector=own-theirs"],
    r"v1/records/<\w+>/annotations/$": ["history=true"],
    r"/(comparison|compare)/$": [f"a=td&b=own-theirs&{each}" for each in REFERENCES[::2]],
    r"collections/<\w+>/statistics/$": ["group_by=verdict&reference=reviewer:second"],
    r"worklists/<\w+>/results/$": ["format=csv", "group_by=verdict"],
    r"/window/$": [f"{SPAN}&scores=td"],
    r"/rows/$": [f"{SPAN}&rows=2"],
    r"/(cursor|onset)/$": ["t=20"],
    r"/episodes/$": ["kind=unreadable&search=flat", "search=alarm"],
    r"/figure/$": [SPAN],
}
# These read no record, and are slow or ask another server.
UNASKED = re.compile(r"^(/api/v1)?/(schema|docs|health|physionet|setup|detectors|glossary)/")
# What differs between two requests in any one world: tokens, the time, and the ids of a drawing.
NOISE = re.compile(
    rb"\b[A-Za-z0-9]{64}(?=\")(?<![0-9a-f]{64})|nonce[-=]\"?[\w+/=-]+"
    rb"|\d{4}-\d\d-\d\d( at |[ T])[\d:.]+"
    rb"|\bp\d{4,}\b|[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}|\b[pm][0-9a-f]{10}\b"
)


@dataclass
class World:
    """`ids` has the values of a part of an address, by its name or by the part before it."""

    admin: object
    other: object
    collection: int
    records: list[int]
    ids: dict[str, list]

    def set(self, **rules):
        Collection.objects.filter(pk=self.collection).update(**rules)

    def post(self, route, **body):
        return self.admin.post(f"collections/{self.collection}/{route}/", **body)["id"]


@pytest.fixture
def world(admin, owner, first, second, collection, set_rules, tmp_path):
    """Two records that wait whole for `first`, who also has a copy of one with other labels."""
    set_rules(blind=False, queue_whole_records=True, show_patient_fields=True)
    chosen = {"detectors": "td,vf-filter,acf95"}
    files = [simulated(tmp_path / name, name, SHORT, seed=at) for at, name in enumerate("ab")]
    sent = [*files[0], *files[1], ("refused.edf", b"0")]
    batch = owner.upload("batches/", sent, collection=collection, **chosen)
    copy = first.upload("batches/", files[0][:2], **chosen)
    worker.work()
    records = [each["record"] for each in batch["items"] + copy["items"] if each["record"]]
    rule = {"threshold": 0.5, "per_record": True, "has_scores": False}
    upload = DetectorUpload.objects.create(name="theirs", uploaded_by=owner.user, rule=rule)
    for record in records:
        upload.parts.create(record_id=record, spans=[])
    ids = {
        "records": [records[0], records[2]],
        "screen": [records[0], records[2]],
        "batches": [batch["id"], copy["id"]],
        "collections": [collection],
        "number": [0, 2],
        "revision": [1],
    }
    made = World(admin, second, collection, records, ids)
    cases = [Case.objects.get(record=record).pk for record in records[:2]]
    decisions = [admin.post(f"cases/{it}/settle/", label="VF", reason="So.")["id"] for it in cases]
    ids["practice-sets"] = [made.post("practice-sets", name="Practice")]
    for decision in decisions:
        admin.post(f"annotations/{decision}/retire/", reason="Open again.")
    Case.objects.filter(kind="practice").update(active=True)  # as if the decisions still stood
    ids["samples"] = [made.post("samples", size=8, seed=1)]
    Worklist.objects.filter(source="sample").update(closed=True)
    ids["worklists"] = list(
        Worklist.objects.filter(collection=collection).values_list("pk", flat=True)
    )
    window = SampledWindow.objects.filter(case__record=records[0]).first().case_id
    ids["cases"] = [cases[0], window, PracticeQuestion.objects.get(original=cases[0]).case_id]
    return made


def change_findings():
    """They rest on the detectors, and on the beats and notes that came with the reference."""
    FoundEpisode.objects.update(rhythm="ASYS", start_s=2)
    SurveyBlock.objects.update(beats=np.array([10.5, 11, 19, 20]).tobytes())
    RunSummary.objects.update(beat_count=4, mean_rate_bpm=99, trend=np.ones(8, "<f4").tobytes())


def reference(world, is_other):
    """All that came in the files but the signals."""
    if not is_other:
        return
    for at, record in enumerate(Record.objects.filter(pk__in=world.records).order_by("pk")):
        name = f"true alarm {9 - at}"
        record.name, record.credit, record.licence = name, "From the VF database.", "ODC-By"
        record.files = [{"name": f"{name}.hea", "size": 1, "sha256": "0"}]
        record.labels = {"intervals": [[1, 5, "VF"]], "complete": True}
        record.warnings = record.label_warnings = ["VF starts at 1 s."]
        record.unknown_notes = {"torsades": 1}
        record.patient_fields = {"comments": "True alarm", "start": "10:00:00 01/02/2003"}
        record.metadata = {"patient": "Doe", "verdict": "true alarm"}
        record.save()
        record.file_notes.create(time_s=12, duration_s=0, text="Shock", kind="shock")
    change_findings()
    BatchRecord.objects.exclude(run=None).update(name="true alarm")
    Case.objects.aided().update(reason="The reference has VF.", kind="contradicts")


def refused_files(world, is_other):
    if is_other:
        BatchRecord.objects.filter(run=None).update(name="true alarm", own_error="Cut: alarm.edf")


def detectors(world, is_other):
    if not is_other:
        return
    for block in ResultBlock.objects.all():
        block.scores = (np.frombuffer(block.scores, "<f4") + 1).tobytes()
        block.calls = (np.frombuffer(block.calls, np.int8) == 0).astype(np.int8).tobytes()
        block.save()
    Record.objects.filter(pk=world.records[1]).update(vf_seconds=20)
    Record.objects.exclude(pk=world.records[1]).update(vf_seconds=1)
    change_findings()
    UploadedResult.objects.update(spans=[[2, 9]], warnings=["VF at 2 s has no end."])
    Case.objects.aided().update(reason="VF detected.", kind="unreferenced")
    SampledWindow.objects.update(stratum=0, calls=[["td", 1, 1]])
    Sample.objects.update(strata=[{"low": 0, "high": 1, "population": 34, "drawn": 8}])


def verdicts(world, is_other):
    """Annotations cannot be changed, so each world gets its own, with the same ids."""
    said = {"label": "ASYS", "comment": "Flat."} if is_other else {"label": "VF", "comment": ""}
    # The other reviewer spoke before there was a pass mark.
    pass_mark = PracticeSet.objects.get().pass_mark
    PracticeSet.objects.update(pass_mark=None)
    for case in world.ids["cases"][:2]:
        world.other.post(f"cases/{case}/verdict/", **said)
    marks = f"records/{world.records[0]}/annotations/"
    mark = world.other.post(marks, start_s=1, end_s=3 + is_other, **said)["id"]
    world.other.post(f"records/{world.records[0]}/events/", time_s=2, text=f"Shock {is_other}")
    PracticeSet.objects.update(pass_mark=pass_mark)
    world.admin.post("annotations/accept/", annotations=[mark])
    PracticeQuestion.objects.update(label=said["label"], reason=said["comment"])
    world.ids["annotations"] = [mark]


SECRETS = reference, refused_files, detectors, verdicts


def open_sample(world):
    Worklist.objects.update(closed=False)


def own_rules(world):
    Worklist.objects.filter(pk=world.ids["worklists"][0]).update(
        blind=True, hide_detectors=True, hide_reference=True
    )


def adjudicate(world):
    Worklist.objects.get(pk=world.ids["worklists"][0]).adjudicators.add(
        User.objects.get(username="first")
    )


def require_practice(world):
    route = f"collections/{world.collection}/practice-sets/{world.ids['practice-sets'][0]}/"
    world.admin.call("PATCH", route, {"pass_mark": 50})


# How to turn each on, and what it hides.
BLINDINGS = {
    "verdicts": (lambda world: world.set(blind=True), {verdicts}),
    "detectors": (lambda world: world.set(hide_detectors=True), {detectors}),
    "reference": (lambda world: world.set(hide_reference=True), {reference, refused_files}),
    "worklist": (own_rules, {reference, refused_files, detectors, verdicts}),
    "adjudicator": (adjudicate, {reference, detectors, verdicts}),
    "sample": (open_sample, {reference, detectors, verdicts}),
    "practice": (require_practice, {reference, detectors, verdicts}),
}


def get_routes(patterns, prefix="/"):
    for pattern in patterns:
        route = prefix + re.sub(r"<\w+:", "<", str(pattern.pattern))
        if isinstance(pattern, URLResolver):
            if pattern.app_name != "admin":
                yield from get_routes(pattern.url_patterns, route)
        elif "get" in getattr(pattern.callback, "actions", {"get"}) and not UNASKED.search(route):
            yield route


def addresses(route, ids):
    if not (part := re.search(r"([\w-]+)/<(\w+)>", route)):
        return [route]
    values = ids.get(part[1]) or ids[part[2]]
    filled = (route.replace(f"<{part[2]}>", str(each), 1) for each in values)
    return [address for each in filled for address in addresses(each, ids)]


def urls(ids):
    named = {"sample": ids["samples"][0], "practice": ids["practice-sets"][0]}
    named |= {"case": ids["cases"][1], "worklist": ids["worklists"][0]}
    for route in get_routes(get_resolver().url_patterns):
        queries = [it for end, each in QUERIES.items() if re.search(end, route) for it in each]
        found = addresses(route, ids)
        yield from found
        yield from (f"{found[0]}?{query.format(**named)}" for query in queries)


def answer(person, url):
    response = person.browser.get(url)
    content = response.getvalue()
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = b"".join(name.encode() + archive.read(name) for name in archive.namelist())
    headers = [f"{name}: {value}" for name, value in response.items() if name not in CLOCKED]
    assert response.status_code < 500, url
    return NOISE.sub(b"", f"{response.status_code} {headers}\n".encode() + content)


# Lengths follow the noise, and the content is compared anyway.
CLOCKED = ("Expires", "Content-Length")


@contextmanager
def rolled_back():
    """Also the sequences that a world draws on, so that both worlds have the same ids."""
    sequences = [f"{model._meta.db_table}_id_seq" for model in (Annotation, Version)]
    with connection.cursor() as cursor:
        values = [cursor.execute("SELECT nextval(%s)", [it]).fetchone()[0] for it in sequences]
        with transaction.atomic():
            yield
            transaction.set_rollback(True)
        for sequence, value in zip(sequences, values, strict=True):
            cursor.execute("SELECT setval(%s, %s, false)", [sequence, value])


def differences(world, person, secrets, only=""):
    """The addresses whose answers differ between the two worlds, and how."""
    answers = defaultdict(list)
    for is_other in (False, True):
        cache.clear()  # of the rate limit
        with rolled_back():
            for secret in SECRETS:
                secret(world, is_other and secret in secrets)
            world.admin.post(f"collections/{world.collection}/versions/", name="v1")
            for url in urls(world.ids):
                if re.search(only, url):
                    answers[url].append(answer(person, url))
    return {url: first_difference(*both) for url, both in answers.items() if both[0] != both[1]}


def first_difference(one, other):
    pairs = enumerate(zip_longest(one, other))
    at = max(0, next(at for at, (a, b) in pairs if a != b) - 60)
    return one[at : at + 120], other[at : at + 120]


@pytest.mark.slow
def test_a_blinded_reviewer_cannot_tell_the_worlds_apart(world, first, subtests):
    for name, (turn_on, secrets) in BLINDINGS.items():
        with subtests.test(name), rolled_back():
            turn_on(world)
            found = differences(world, first, secrets)
            assert not found, pformat(list(found.items())[:5], width=200)


@pytest.mark.slow
def test_with_no_blinding_each_secret_shows(world, first):
    for secret in SECRETS:
        assert differences(world, first, {secret}, r"^/api/v1/(records|batches|cases)/\d+/$")
