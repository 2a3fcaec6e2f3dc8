from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone

from vfweb.accounts.access import visible_collections
from vfweb.accounts.models import Collection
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


def test_a_session_ends_the_moment_that_it_expires(first):
    first.page("/")
    Session.objects.update(expire_date=timezone.now() - timedelta(seconds=1))
    first.page("/", 302)
