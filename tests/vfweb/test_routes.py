"""Every route, as each kind of visitor. A route that is not listed here fails the test."""

import json
from contextlib import ExitStack

import pytest
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, resolve

from analysis.records import write_wfdb_annotations
from analysis.reference import Interval
from tests.physionet_server import physionet_server
from tests.samples import SHORT, simulated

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
SAID = {"label": "VF", "start_s": 30, "end_s": 50, "reason": "So it is."}

API = {
    "GET records/": ANYONE,
    "POST records/": MEMBERS,
    "GET records/{record}/": MEMBERS,
    "DELETE records/{record}/": SENDER,
    "PATCH records/{record}/": SENDER,
    "POST records/{record}/restore/": ADMINS_ANYWHERE,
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
    "PUT records/{record}/assignees/": ADMINS,
    "GET batches/": ANYONE,
    "POST batches/": MEMBERS,
    "GET batches/{batch}/": MEMBERS,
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
    "GET annotations/{mark}/": MEMBERS,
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
    "GET collections/{collection}/roc/": (409, 409, 404, 409),
    "GET collections/{collection}/reviewer-agreement/": MEMBERS,
    "GET collections/{collection}/versions/": MEMBERS,
    "POST collections/{collection}/versions/": ADMINS,
    "POST collections/{collection}/labels/": REVIEWERS,
    "GET collections/{collection}/export/?content=history": MEMBERS,
    "POST collections/{collection}/accept-agreed/": ADMINS,
    "POST collections/{collection}/update-runs/": (409, 409, 404, 409),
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
    "GET /api/internal/screen/{record}/": MEMBERS,
    "GET /api/internal/screen/{record}/window/?start=0&end=10": MEMBERS,
    "GET /api/internal/screen/{record}/rows/?start=0&end=100&rows=10": MEMBERS,
    "GET /api/internal/screen/{record}/cursor/?t=9": MEMBERS,
}
PAGES = {
    "/": ANYONE,
    "/library/": ANYONE,
    "/physionet/": ANYONE,
    "/detectors/": ANYONE,
    "/account/": ANYONE,
    "/batches/": ANYONE,
    "/collections/": ANYONE,
    "/records/{record}/": MEMBERS,
    "/records/{record}/agreement/": MEMBERS,
    "/records/{record}/annotations/": MEMBERS,
    "/records/{record}/details/": MEMBERS,
    "/review/": ANY_REVIEWER,
    "/review/next/": (403, 302, 302, 302),
    "/collections/{collection}/": MEMBERS,
    "/collections/{collection}/curation/": MEMBERS,
    "/collections/{collection}/settings/": ADMINS,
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
IDS = dict.fromkeys(
    ["record", "run", "batch", "case", "mark", "retired", "collection", "prefix"], 1
)


def address(route, ids):
    method, url = route.format(**ids).split()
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
    marks = [first.post(f"records/{record}/annotations/", **SAID)["id"] for _ in range(2)]
    write_wfdb_annotations(tmp_path / "own.tst", [Interval(30, 50)], 250)
    owner.upload(
        f"records/{record}/own-detectors/", [tmp_path / "own.tst"], field="file", name="mine"
    )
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
            "prefix": owner.post("tokens/")["prefix"],
            "seen": admin.get(f"cases/{cases[0]['id']}/")["revision"],
        }


def status_of(client, route, ids, folder):
    method, url = address(route, ids)
    (folder / "labels.csv").write_text("record,start,end,label\nsim0,1,2,VT\n")
    uploads = {
        "POST records/": ("files", sorted((folder / "library").iterdir())),
        "POST records/{record}/own-detectors/": ("file", [folder / "own.tst"]),
        "POST collections/{collection}/labels/": ("file", [folder / "labels.csv"]),
    }
    body = {"name": "x", "confirm": "sim0", "reviewers": [], **SAID, **ids}
    body |= {"records": [ids["record"]], "annotations": [ids["mark"]]}
    with transaction.atomic(), ExitStack() as stack:
        if route in uploads:
            field, paths = uploads[route]
            response = client.post(
                url, body | {field: [stack.enter_context(each.open("rb")) for each in paths]}
            )
        else:
            response = client.generic(method, url, json.dumps(body), "application/json")
        transaction.set_rollback(True)
    return OK if response.status_code < 300 else response.status_code


def test_each_visitor_gets_just_what_is_theirs(owner, first, outsider, admin, ids, tmp_path):
    people = owner, first, outsider, admin
    for route, expected in API.items():
        got = tuple(status_of(each.script, route, ids, tmp_path) for each in people)
        assert (got, status_of(Client(), route, ids, tmp_path)) == (expected, 401), route
    for page, expected in PAGES.items():
        url = page.format(**ids)
        assert tuple(each.browser.get(url).status_code for each in people) == expected, page
        assert "/login/?next=" in Client().get(url)["Location"], page
    for url, expected in PUBLIC.items():
        assert Client().get(url).status_code == expected


def test_lists_hold_nothing_of_other_collections(first, outsider, ids):
    for route in ("records/", "batches/", "cases/", "collections/"):
        assert (bool(first.all(route)), outsider.all(route)) == (True, [])
    for url, name in (
        ("/", "sim0"),
        ("/review/", "sim0"),
        ("/batches/", "Study"),
        ("/collections/", "Study"),
    ):
        assert (name in first.page(url), name in outsider.page(url)) == (True, False)
