import time

import psycopg
import pytest
from django.conf import settings
from django.core.files.base import ContentFile
from django.core.files.storage import default_storage
from django.db import connection, models
from django.test.utils import isolate_apps
from django.utils import timezone

from tests.samples import SHORT
from vfweb.cleanup.models import LooseFolder
from vfweb.core.heartbeat import session_heartbeat
from vfweb.records.models import Record
from vfweb.runs import erasure


def test_only_the_drafts_of_a_dead_upload_are_deleted(add, stored_files):
    add(plan=SHORT)
    kept, draft = stored_files(), Record()
    default_storage.save(draft.original(0), ContentFile(b"draft"))
    for key in (Record.objects.get().key, draft.key):
        LooseFolder.objects.create(key=key, lease=7)
    with psycopg.connect(settings.DATABASE_URL) as upload:
        upload.execute("SELECT pg_advisory_lock(1, 7)")
        erasure.remove_leftovers()
        assert len(stored_files()) == len(kept) + 1
        upload.execute("SELECT pg_advisory_unlock_all()")
    erasure.remove_leftovers()
    assert (stored_files(), LooseFolder.objects.count()) == (kept, 0)


def test_an_erasure_that_is_cut_short_says_so_until_it_is_finished(
    admin, owner, add, stored_files, monkeypatch
):
    def unreachable(folder):
        raise ConnectionError("the disk is away")

    # tests/system has the real rewrite, which this test's own transaction would block.
    purges = []
    monkeypatch.setattr(erasure, "purge_deleted_rows", purges.append)
    number = add(plan=SHORT)
    notice = f"The erasure of record {number} is not complete"
    erasure.destroy(Record.objects.get())
    assert notice in admin.page("/")
    with monkeypatch.context() as patch:
        patch.setattr(erasure, "delete_folder", unreachable)
        erasure.remove_leftovers()
    assert stored_files()
    assert "the disk is away" in admin.page("/batches/")
    assert notice not in owner.page("/")
    LooseFolder.objects.update(not_before=timezone.now())
    erasure.remove_leftovers()
    assert (stored_files(), len(purges)) == ([], 1)
    assert notice not in admin.page("/")


def test_a_new_model_with_text_is_rewritten_too(monkeypatch):
    with isolate_apps("vfweb.review") as apps:
        for name, field in (("Answer", models.CharField()), ("Count", models.IntegerField())):
            type(name, (models.Model,), {"__module__": "vfweb.review.models", "value": field})
        monkeypatch.setattr(erasure, "apps", apps)
        assert erasure.tables_with_text() == ["review_answer"]


@pytest.mark.slow
def test_a_busy_worker_keeps_its_session(db, settings):
    settings.WORKER_TIMEOUT_S = 2
    with connection.cursor() as cursor:
        with session_heartbeat():
            time.sleep(2.5)
            cursor.execute("SHOW idle_in_transaction_session_timeout")
            assert cursor.fetchone() == ("2s",)
        cursor.execute("SHOW idle_in_transaction_session_timeout")
        assert cursor.fetchone() == ("0",)
