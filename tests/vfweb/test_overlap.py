"""Two requests at once: the second is let in between the queries of the first, at each place."""

import itertools
from concurrent.futures import ThreadPoolExecutor, wait
from functools import partial

import psycopg
import pytest
from django.conf import settings
from django.db import connection

from tests.samples import SHORT, simulated
from vfweb.accounts.models import Collection
from vfweb.runs import erasure

pytestmark = pytest.mark.slow


@pytest.fixture
def db(django_db_setup, django_db_blocker, monkeypatch):
    """A copy of the database, since other connections see only what is committed."""
    with (
        django_db_blocker.unblock(),
        psycopg.connect(settings.DATABASE_URL, dbname="template1", autocommit=True) as server,
    ):
        connection.close()
        server.execute(f'CREATE DATABASE overlap TEMPLATE "{connection.settings_dict["NAME"]}"')
        with monkeypatch.context() as patch:
            patch.setitem(connection.settings_dict, "NAME", "overlap")
            yield server
            connection.close()
        server.execute("DROP DATABASE overlap WITH (FORCE)")


@pytest.fixture
def overlap(db):
    """Gives both answers, or None if the first request has fewer queries than `place`."""

    def is_waiting():
        return db.execute("SELECT FROM pg_locks WHERE NOT granted").fetchone() is not None

    def run(place, one, other):
        numbers, started = itertools.count(), []

        def let_in(execute, *arguments):
            if next(numbers) == place:
                started.append(thread.submit(other))
                while not (wait(started, 0.01).done or is_waiting()):
                    pass
            return execute(*arguments)

        with connection.execute_wrapper(let_in):
            answer = one()
        return (answer, started[0].result()) if started else None

    with ThreadPoolExecutor(1) as thread:
        yield run
        thread.submit(lambda: connection.close()).result()


def test_statistics_are_never_stored_under_a_later_key(overlap, admin, person, collection, add):
    other, route = person("other", "admin"), f"collections/{collection}/statistics/"
    kept, record = add(plan=SHORT), add(plan=SHORT)
    for place in itertools.count():
        admin.call("DELETE", f"records/{record}/")
        # So that nothing stored is current.
        admin.post(f"records/{kept}/annotations/", label="VT", start_s=1, end_s=2, layer="curated")
        restore = f"records/{record}/restore/"
        if not overlap(place, lambda: admin.get(route), partial(other.post, restore)):
            break
        assert admin.get(route)["records"] == 2, place
    assert place > 5


def test_two_admins_both_change_their_setting(overlap, admin, person, collection):
    other, route = person("other", "admin"), f"collections/{collection}/"
    for place in itertools.count():
        Collection.objects.update(hide_reference=False, reviews_needed=2)
        if not overlap(
            place,
            lambda: admin.call("PATCH", route, {"reviews_needed": 3}),
            lambda: other.call("PATCH", route, {"hide_reference": True}),
        ):
            break
        assert Collection.objects.filter(hide_reference=True, reviews_needed=3).exists(), place
    assert place > 3


def test_a_change_of_members_keeps_what_another_admin_changed(admin, outsider, first, set_rules):
    seen = set_rules()["members"]
    set_rules(members=[*seen, "outsider"], members_seen=seen)
    after = set_rules(members=[name for name in seen if name != "second"], members_seen=seen)
    assert after["members"] == ["first", "outsider", "owner"]
    admin.call("PATCH", f"users/{first.user.pk}/", {"is_active": False})
    assert 'value="first" data-list checked' in admin.page(f"/collections/{after['id']}/settings/")


def test_a_record_is_frozen_or_moved_but_not_both(overlap, admin, person, collection, add):
    other = person("other", "admin")
    target = {"collection": admin.post("collections/", name="Elsewhere")["id"]}
    for place in range(2, 12):
        move, name = f"records/{add(plan=SHORT)}/move/", f"v{place}"
        if not overlap(
            place,
            partial(admin.post, f"collections/{collection}/versions/", name=name),
            partial(other.send, "POST", move, target),
        ):
            break
        frozen = Collection.objects.get(pk=collection).versions.get(name=name).references
        assert not frozen.exclude(record__collection=collection).exists(), place


@pytest.mark.parametrize("erasure_first", [False, True])
def test_an_erasure_succeeds_and_what_meets_it_is_refused(
    overlap, admin, first, collection, add, set_rules, monkeypatch, erasure_first
):
    monkeypatch.setattr(erasure, "purge_deleted_rows", lambda tables: True)
    set_rules(queue_whole_records=True)
    requests = itertools.cycle(
        [
            ("POST", "cases/{id}/verdict/", {"label": "VF"}),
            ("POST", "cases/{id}/skip/", None),
            ("GET", "records/{record}/signals/?end=1", None),
            ("POST", "records/{record}/runs/", {"detectors": ["td"]}),
            ("GET", "collections/{collection}/statistics/", None),
        ]
    )
    met = 0
    for step, (method, route, body) in zip(range(15), requests, strict=False):
        (case,) = admin.all(f"records/{add('sim', plan=SHORT)}/cases/")
        erase = f"records/{case['record']}/erase/"
        both = [
            partial(first.send, method, route.format(**case), body),
            partial(admin.post, erase, confirm="sim", reason="Consent was withdrawn."),
        ]
        place = 4 + 3 * step if erasure_first else 4 + 2 * (step // 5)
        if answers := overlap(place, *(reversed(both) if erasure_first else both)):
            assert answers[erasure_first].status_code in (200, 201, 202, 204, 404, 409), route
            met += 1
    assert met >= 10


def test_cancelling_a_batch_does_not_deadlock_with_an_erasure(
    overlap, admin, owner, collection, tmp_path, monkeypatch
):
    monkeypatch.setattr(erasure, "purge_deleted_rows", lambda tables: True)
    files = simulated(tmp_path / "sent", plan=SHORT)
    for place in range(3, 10):
        batch = owner.upload("batches/", files, collection=collection)
        erase = f"records/{batch['items'][0]['record']}/erase/"
        cancelled, _ = overlap(
            place,
            partial(owner.send, "POST", f"batches/{batch['id']}/cancel/"),
            partial(admin.post, erase, confirm="sim", reason="Consent was withdrawn."),
        )
        assert cancelled.status_code < 300, place
