from datetime import timedelta

from django.contrib.sessions.models import Session
from django.db import connection
from django.utils import timezone

from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import Collection, User
from vfweb.queries import cached_sql


def test_the_sql_is_kept_but_rows_and_roles_are_always_current(first, collection):
    built = []

    @cached_sql
    def visible(user):
        built.append(user.role)
        return visible_collections(user).values_list("pk", flat=True)

    assert visible(first.user) == [collection]
    Collection.objects.get().members.clear()
    assert visible(first.user) == []
    first.user.role = "admin"
    assert visible(first.user) == [collection]
    assert built == ["reviewer", "admin"]


def test_one_prepared_statement_serves_every_number_and_text(owner, collection):
    built = []

    @cached_sql
    def named(pk, name):
        built.append(pk)
        return Collection.objects.filter(pk=pk, name=name)

    for _ in range(5):
        assert [each.reviews_needed for each in named(collection, "Study")] == [2]
        assert named(collection, "Study' OR '' = '") == named(collection + 1, "Study") == []
    assert named(10**30, "Study") == [] and len(built) == 1
    with connection.cursor() as cursor:
        cursor.execute("SELECT statement FROM pg_prepared_statements")
        assert any('"name" = ($' in statement for (statement,) in cursor.fetchall())


def test_a_session_ends_when_its_user_is_deactivated(first):
    first.page("/")
    User.objects.filter(pk=first.user.pk).update(is_active=False)
    first.page("/", 302)


def test_a_session_ends_the_moment_that_it_expires(first):
    first.page("/")
    Session.objects.update(expire_date=timezone.now() - timedelta(seconds=1))
    first.page("/", 302)
