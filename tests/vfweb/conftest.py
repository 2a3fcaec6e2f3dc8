"""Django in this process, on real embedded servers. Each test's changes are rolled back."""

import itertools
import json
from contextlib import ExitStack

import pytest
from django.core.cache import cache
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connections
from django.test import Client

from tests.samples import simulated
from vfweb.accounts import services
from vfweb.accounts.models import Collection
from vfweb.cli.environment import apply_migrations
from vfweb.runs import worker
from vfweb.servers import broker, postgres
from vfweb.servers.folder import DataFolder


@pytest.fixture(scope="session")
def django_db_setup(django_db_blocker):
    folder = DataFolder.find()
    folder.create()
    with ExitStack() as stack:
        stack.enter_context(postgres.running(folder))
        stack.enter_context(broker.running(folder))
        stack.callback(connections.close_all)
        with django_db_blocker.unblock():
            apply_migrations()
        yield


class Person:
    """Calls the API with a token, and opens pages with a session."""

    def __init__(self, name, role):
        self.name = name
        self.user = services.create_user(name, role, None)
        self.token = services.create_token(self.user)[1]
        self.script = Client(headers={"Authorization": f"Token {self.token}"})
        self.browser = Client()
        self.browser.force_login(self.user, "django.contrib.auth.backends.ModelBackend")

    def send(self, method, route, body=None, **options):
        url = route if route.startswith("/") else f"/api/v1/{route}"
        text = "" if body is None else json.dumps(body)
        return self.script.generic(method, url, text, "application/json", **options)

    def call(self, method, route, body=None, status=None):
        return answer(self.send(method, route, body), status)

    def get(self, route, status=None):
        return self.call("GET", route, status=status)

    def post(self, route, status=None, **body):
        return self.call("POST", route, body, status)

    def all(self, route):
        return self.get(route)["results"]

    def download(self, route):
        response = self.send("GET", route)
        assert response.status_code == 200, response.content
        return response.getvalue()

    def upload(self, route, files, status=None, field="files", headers=None, **fields):
        """Files are paths, or pairs of a name and bytes."""
        pairs = [
            each if isinstance(each, tuple) else (each.name, each.read_bytes()) for each in files
        ]
        fields[field] = [SimpleUploadedFile(*pair) for pair in pairs]
        return answer(self.script.post(f"/api/v1/{route}", fields, headers=headers), status)

    def page(self, url, status=200):
        response = self.browser.get(url)
        assert response.status_code == status, response.content
        return response.content.decode()


def answer(response, status):
    """The JSON of a success; or, where an error status is expected, its message."""
    content = response.getvalue()
    assert response.status_code == status if status else response.status_code < 300, content
    if response.status_code >= 400:
        error = json.loads(content)["error"]
        assert {"code", "message", "fields"} <= error.keys()
        return error["message"]
    return json.loads(content) if content else None


@pytest.fixture
def person(db, settings, tmp_path):
    settings.PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    files = settings.STORAGES["default"] | {"OPTIONS": {"location": tmp_path / "stored"}}
    settings.STORAGES = settings.STORAGES | {"default": files}
    cache.clear()
    return Person


@pytest.fixture
def stored_files(tmp_path):
    return lambda: sorted(each for each in (tmp_path / "stored").rglob("*") if each.is_file())


@pytest.fixture
def admin(person):
    return person("admin", "admin")


@pytest.fixture
def owner(person):
    return person("owner", "submitter")


@pytest.fixture
def first(person):
    return person("first", "reviewer")


@pytest.fixture
def second(person):
    return person("second", "reviewer")


@pytest.fixture
def outsider(person):
    return person("outsider", "reviewer")


@pytest.fixture
def collection(owner, first, second):
    made = Collection.objects.create(name="Study", reviews_needed=2)
    made.members.set([owner.user, first.user, second.user])
    return made.pk


@pytest.fixture
def set_rules(admin, collection):
    return lambda **rules: admin.call("PATCH", f"collections/{collection}/", rules)


@pytest.fixture
def add(owner, collection, tmp_path):
    """Uploads a new simulated record to the collection, analyses it, and gives its id."""
    seeds = itertools.count()

    def add_record(name=None, **options):
        seed = next(seeds)
        files = simulated(tmp_path / str(seed), name or f"sim{seed}", seed=seed, **options)
        record = owner.upload("records/", files, 202, collection=collection)["id"]
        worker.work()
        return record

    return add_record


@pytest.fixture
def unlabelled(add):
    """A record with two episodes of VF and no reference, which raises a case for each."""
    return add(labels=False)


@pytest.fixture
def cases(admin, unlabelled):
    found = sorted(admin.all(f"records/{unlabelled}/cases/"), key=lambda case: case["start_s"])
    assert len(found) >= 2
    return found
