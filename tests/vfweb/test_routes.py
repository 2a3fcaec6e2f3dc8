"""Every route, as each kind of visitor. A route that is not listed here fails the test."""

import json
from collections import defaultdict
from contextlib import ExitStack

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.physionet_server import physionet_server
from tests.samples import SHORT, simulated
from vfweb.accounts.models import Collection, User
from vfweb.review.administration.freezing import freeze

OK = 200
# Statuses for the record's owner (a submitter), a teammate (a reviewer), an outsider and an admin.
ANYONE = (OK, OK, OK, OK)
MEMBERS = (OK, OK, 404, OK)
SENDER = (OK, 403, 404, OK)
REVIEWERS = (403, OK, 404, OK)
ADMINS = (403, 403, 404, OK)
ADMINS_ANYWHERE = (403, 403, 403, OK)
ANY_REVIEWER = (403, OK, OK, OK)
OWNER_ALONE = (OK, 404, 404, 404)
VERDICT = {"label": "VF", "start_s": 30, "end_s": 50, "reason": "So it is."}

API = {
    "GET records/": ANYONE,
    "POST records/": MEMBERS,
    "GET records/{record}/": MEMBERS,
    "DELETE records/{record}/": SENDER,
    "PATCH records/{record}/": SENDER,
    "POST records/{record}/restore/": ADMINS_ANYWHERE,
    "POST records/{record}/read-again/": (409, 403, 404, 409),
    "POST records/{record}/erase/": ADMINS_ANYWHERE,
    "GET records/{record}/files/1/": MEMBERS,
    "GET records/{record}/results/": MEMBERS,
    "GET records/{record}/agreement/": MEMBERS,
    "GET records/{record}/runs/": MEMBERS,
    "POST records/{record}/runs/": MEMBERS,
    "POST records/{record}/runs/{run}/make-main/": SENDER,
    "POST records/{record}/own-detectors/": MEMBERS,
    "DELETE records/{record}/own-detectors/mine/": SENDER,
    "GET records/{record}/export/?content=history": MEMBERS,
    "GET records/{record}/report/": MEMBERS,
    "GET records/{record}/signals/?end=1": MEMBERS,
    "GET records/{record}/excerpt/?end=1": MEMBERS,
    "GET records/{record}/figure/?start=0&end=1&lanes=none": MEMBERS,
    "GET records/{record}/cases/": MEMBERS,
    "GET records/{record}/annotations/": MEMBERS,
    "POST records/{record}/annotations/": REVIEWERS,
    "GET records/{record}/episodes/": MEMBERS,
    "GET records/{record}/beats/": MEMBERS,
    "GET records/{record}/events/": MEMBERS,
    "POST records/{record}/events/": REVIEWERS,
    "GET collections/{collection}/episodes/": MEMBERS,
    "PUT records/{record}/assignees/": ADMINS,
    "POST records/{record}/annotation-file/": (403, 403, 404, 409),
    "GET records/{record}/label-history/": ADMINS,
    "GET records/{record}/label-history/{revision}/file/": ADMINS,
    "POST records/{record}/move/": ADMINS,
    "GET collections/{collection}/detectors/": MEMBERS,
    "POST collections/{collection}/detectors/": MEMBERS,
    "DELETE collections/{collection}/detectors/mine/": SENDER,
    "POST collections/{collection}/threshold/": ADMINS,
    "POST collections/{collection}/metadata/": MEMBERS,
    "GET collections/{collection}/comparison/?a=td&b=own-mine": MEMBERS,
    "GET collections/{collection}/report/": MEMBERS,
    "GET batches/": ANYONE,
    "POST batches/": MEMBERS,
    "GET batches/{batch}/": MEMBERS,
    "DELETE batches/{batch}/": SENDER,
    "POST batches/{batch}/cancel/": SENDER,
    "POST batches/{batch}/retry/": SENDER,
    "GET batches/{batch}/results/": MEMBERS,
    "GET batches/{batch}/statistics/": MEMBERS,
    "GET cases/": ANY_REVIEWER,
    "GET cases/{case}/": MEMBERS,
    "POST cases/{case}/verdict/": REVIEWERS,
    "POST cases/{case}/skip/": REVIEWERS,
    "DELETE cases/{case}/skip/": REVIEWERS,
    "POST cases/{case}/accept/": (403, 403, 404, 409),
    "POST cases/{case}/settle/": ADMINS,
    "GET cases/{case}/changes/?label=VF": ADMINS,
    "POST cases/{case}/answer/": (403, 409, 404, 409),
    "GET annotations/{mark}/": MEMBERS,
    "GET annotations/{mark}/changes/": ADMINS,
    "POST annotations/{mark}/correct/": REVIEWERS,
    "POST annotations/{mark}/retire/": REVIEWERS,
    "POST annotations/{retired}/restore/": REVIEWERS,
    "POST annotations/{mark}/undo/": (403, OK, 404, 403),
    "POST annotations/accept/": ADMINS,
    "GET collections/": ANYONE,
    "POST collections/": ADMINS_ANYWHERE,
    "GET collections/{collection}/": MEMBERS,
    "PATCH collections/{collection}/": ADMINS,
    "GET collections/{collection}/statistics/": MEMBERS,
    "GET collections/{collection}/roc/": MEMBERS,
    "GET collections/{collection}/reviewer-agreement/": MEMBERS,
    "GET collections/{collection}/versions/": MEMBERS,
    "POST collections/{collection}/versions/": ADMINS,
    "POST collections/{collection}/labels/": REVIEWERS,
    "GET collections/{collection}/export/?content=history": MEMBERS,
    "POST collections/{collection}/accept-agreed/": ADMINS,
    "POST collections/{collection}/update-runs/": (409, 409, 404, 409),
    "GET collections/{collection}/aha/": MEMBERS,
    "POST collections/{collection}/events/": ADMINS,
    "DELETE collections/{collection}/events/": ADMINS,
    "GET collections/{collection}/worklists/": MEMBERS,
    "POST collections/{collection}/worklists/": ADMINS,
    "GET collections/{collection}/worklists/{worklist}/": MEMBERS,
    "PATCH collections/{collection}/worklists/{worklist}/": ADMINS,
    "DELETE collections/{collection}/worklists/{worklist}/": ADMINS,
    "GET collections/{collection}/worklists/{worklist}/results/": MEMBERS,
    "GET collections/{collection}/release/?reference=version:v1": ADMINS,
    "GET collections/{collection}/release-key/?reference=version:v1": ADMINS,
    "GET collections/{collection}/samples/": MEMBERS,
    "POST collections/{collection}/samples/": ADMINS,
    "GET collections/{collection}/samples/{sample}/": MEMBERS,
    "PATCH collections/{collection}/samples/{sample}/": ADMINS,
    "GET collections/{collection}/practice-sets/": MEMBERS,
    "POST collections/{collection}/practice-sets/": ADMINS,
    "GET collections/{collection}/practice-sets/{practice}/": MEMBERS,
    "PATCH collections/{collection}/practice-sets/{practice}/": ADMINS,
    "DELETE collections/{collection}/practice-sets/{practice}/": ADMINS,
    "POST collections/{collection}/practice-sets/{practice}/restart/": REVIEWERS,
    "GET collections/{collection}/notes/": ADMINS,
    "POST collections/{collection}/notes/": (403, 403, 404, 404),
    "POST collections/{collection}/note-encoding/": ADMINS,
    "POST collections/{collection}/label-check/": ADMINS,
    "GET users/": ADMINS_ANYWHERE,
    "POST users/": ADMINS_ANYWHERE,
    "PATCH users/{user}/": ADMINS_ANYWHERE,
    "POST users/{user}/unlock/": ADMINS_ANYWHERE,
    "DELETE users/{user}/tokens/": ADMINS_ANYWHERE,
    "GET unfinished-erasures/": ADMINS_ANYWHERE,
    "GET access-log/": ADMINS_ANYWHERE,
    "GET access-log/export/": ADMINS_ANYWHERE,
    "GET detectors/": ANYONE,
    "GET library/": ANYONE,
    "GET physionet/cudb/": ANYONE,
    "GET tokens/": ANYONE,
    "POST tokens/": ANYONE,
    "DELETE tokens/{prefix}/": OWNER_ALONE,
    "GET schema/": ANYONE,
    "GET docs/": ANYONE,
    "POST /api/internal/table-previews/": MEMBERS,
    "GET /api/internal/screen/{record}/": MEMBERS,
    "GET /api/internal/screen/{record}/window/?start=0&end=10": MEMBERS,
    "GET /api/internal/screen/{record}/rows/?start=0&end=100&rows=10": MEMBERS,
    "GET /api/internal/screen/{record}/cursor/?t=9": MEMBERS,
    "GET /api/internal/screen/{record}/onset/?t=9": MEMBERS,
    "GET /api/internal/screen/{record}/spectrogram/?start=0&end=10": MEMBERS,
}
PAGES = {
    "/": (302, 302, 302, 302),
    "/records/": ANYONE,
    "/library/": ANYONE,
    "/physionet/": ANYONE,
    "/detectors/": ANYONE,
    "/glossary/": ANYONE,
    "/account/": ANYONE,
    "/batches/": ANYONE,
    "/collections/": ANYONE,
    "/records/{record}/": MEMBERS,
    "/records/{record}/summary/": MEMBERS,
    "/collections/{collection}/episodes/": MEMBERS,
    "/records/{record}/agreement/": MEMBERS,
    "/records/{record}/annotations/": MEMBERS,
    "/records/{record}/details/": MEMBERS,
    "/review/": ANY_REVIEWER,
    "/review/next/": (403, 302, 302, 302),
    "/collections/{collection}/": MEMBERS,
    "/collections/{collection}/compare/": MEMBERS,
    "/collections/{collection}/detectors/": MEMBERS,
    "/collections/{collection}/curation/": MEMBERS,
    "/collections/{collection}/settings/": ADMINS,
    "/collections/{collection}/statistics/": MEMBERS,
    "/collections/{collection}/worklists/new/": ADMINS,
    "/collections/{collection}/worklists/{worklist}/": MEMBERS,
    "/collections/{collection}/worklists/{worklist}/settings/": ADMINS,
    "/collections/{collection}/notes/": ADMINS,
    "/users/": ADMINS_ANYWHERE,
    "/batches/{batch}/": MEMBERS,
    "/access-log/": ADMINS_ANYWHERE,
    "/logout/": (405, 405, 405, 405),
    "/admin/": (302, 302, 302, OK),
    "/admin/review/annotation/": (302, 302, 302, OK),
}
PUBLIC = {
    "/login/": OK,
    "/health/": OK,
    "/health/live/": OK,
    "/health/ready/": OK,
    "/setup/wrong/": 404,
}
IDS = defaultdict(lambda: 1)


def address(route, ids):
    method, url = route.format_map(ids).split()
    return method, url if url.startswith("/") else f"/api/v1/{url}"


def routes(patterns):
    for pattern in patterns:
        if isinstance(pattern, URLResolver):
            # Django's admin guards all of its routes in one place.
            if pattern.app_name != "admin":
                yield from routes(pattern.url_patterns)
        else:
            for method in getattr(pattern.callback, "actions", {"get": None}).keys() - {"head"}:
                yield method.upper(), pattern.callback


def test_every_route_is_listed():
    listed = [address(route, IDS) for route in [*API, *(f"GET {url}" for url in PAGES | PUBLIC)]]
    covered = {(method, resolve(url.partition("?")[0]).func) for method, url in listed}
    assert set(routes(get_resolver().url_patterns)) - covered == set()


@pytest.fixture
def ids(owner, first, admin, collection, cases, set_rules, tmp_path, settings):
    record = cases[0]["record"]
    marks = [first.post(f"records/{record}/annotations/", **VERDICT)["id"] for _ in range(2)]
    write_wfdb_annotations(tmp_path / "own.tst", [Interval(30, 50)], 250)
    owner.upload(
        f"records/{record}/own-detectors/", [tmp_path / "own.tst"], field="file", name="mine"
    )
    attached = admin.upload(
        f"records/{record}/annotation-file/", [tmp_path / "own.tst"], field="file"
    )
    study = f"collections/{collection}/"
    sample = admin.post(f"{study}samples/", size=3, seed=1)["id"]
    admin.call("PATCH", f"{study}samples/{sample}/", {"closed": True})
    admin.post(f"cases/{cases[-1]['id']}/settle/", label="VF", reason="So it is.")
    practice = admin.post(f"{study}practice-sets/", name="Practice")["id"]
    worklist = admin.post(f"{study}worklists/", name="Alarms", source="events")["id"]
    simulated(tmp_path / "library", "new", SHORT, seed=5)
    settings.LIBRARY_DIR = tmp_path / "library"
    with physionet_server({"cudb": settings.LIBRARY_DIR}) as site:
        settings.PHYSIONET_URL = site.url
        yield {
            "record": record,
            "collection": collection,
            "case": cases[0]["id"],
            "run": owner.all(f"records/{record}/runs/")[0]["id"],
            "batch": owner.post("batches/", records=[record], collection=collection)["id"],
            "mark": marks[0],
            "retired": first.post(f"annotations/{marks[1]}/retire/")["id"],
            "revision": attached["id"],
            "worklist": worklist,
            "sample": sample,
            "practice": practice,
            "user": admin.all("users/")[-1]["id"],
            "prefix": owner.post("tokens/")["prefix"],
            "seen": admin.get(f"cases/{cases[0]['id']}/")["revision"],
        }


def status_of(client, route, ids, folder):
    method, url = address(route, ids)
    (folder / "labels.csv").write_text("record,start,end,label\nsim0,1,2,VT\n")
    uploads = {
        "POST records/": ("files", sorted((folder / "library").iterdir())),
        "POST /api/internal/table-previews/": ("files", [folder / "labels.csv"]),
        "POST records/{record}/own-detectors/": ("file", [folder / "own.tst"]),
        "POST records/{record}/annotation-file/": ("file", [folder / "own.tst"]),
        "POST collections/{collection}/detectors/": ("file", [folder / "labels.csv"]),
        "POST collections/{collection}/metadata/": ("file", [folder / "labels.csv"]),
        "POST collections/{collection}/labels/": ("file", [folder / "labels.csv"]),
    }
    body = {"name": "x", "confirm": "sim0", "reviewers": [], **VERDICT, **ids}
    body |= {"records": [ids["record"]], "annotations": [ids["mark"]]}
    body |= {"detector": "td", "threshold": 0.2, "source": "records"}
    body |= {"size": 3, "time_s": 30, "text": "x", "username": "x", "role": "reviewer"}
    if route not in uploads:
        body["events"] = [{"record": ids["record"], "time_s": 30}]
    with transaction.atomic(), ExitStack() as stack:
        if "version:v1" in route:  # Only here, since a version keeps its records from being moved.
            freeze(
                User.objects.get(role="admin"), Collection.objects.get(pk=ids["collection"]), "v1"
            )
        if route in uploads:
            field, paths = uploads[route]
            response = client.post(
                url, body | {field: [stack.enter_context(each.open("rb")) for each in paths]}
            )
        else:
            response = client.generic(method, url, json.dumps(body), "application/json")
        transaction.set_rollback(True)
    return OK if response.status_code < 300 else response.status_code


@pytest.mark.slow
def test_each_visitor_gets_just_what_is_theirs(owner, first, outsider, admin, ids, tmp_path):
    people = owner, first, outsider, admin
    assert {
        route: tuple(status_of(each.script, route, ids, tmp_path) for each in people)
        for route in API
    } == API
    assert {status_of(Client(), route, ids, tmp_path) for route in API} == {401}
    for page, expected in PAGES.items():
        url = page.format(**ids)
        assert tuple(each.browser.get(url).status_code for each in people) == expected, page
        assert "/login/?next=" in Client().get(url)["Location"], page
    for url, expected in PUBLIC.items():
        assert Client().get(url).status_code == expected


def test_lists_hold_nothing_of_other_collections(owner, first, outsider, collection, cases):
    owner.post("batches/", records=[cases[0]["record"]], collection=collection)
    for route in ("records/", "batches/", "cases/", "collections/"):
        assert (bool(first.all(route)), outsider.all(route)) == (True, [])
    for url, name in (
        ("/records/", "sim0"),
        ("/review/", "Study"),
        ("/batches/", "Study"),
        ("/collections/", "Study"),
    ):
        assert (name in first.page(url), name in outsider.page(url)) == (True, False)
