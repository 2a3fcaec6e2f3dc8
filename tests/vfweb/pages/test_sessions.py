from datetime import timedelta

from django.contrib.sessions.models import Session
from django.utils import timezone

from vfweb.accounts.models import User


def test_a_session_ends_when_its_user_is_deactivated(first):
    first.page("/records/")
    User.objects.filter(pk=first.user.pk).update(is_active=False)
    first.page("/records/", 302)


def test_a_session_ends_the_moment_that_it_expires(first):
    first.page("/records/")
    Session.objects.update(expire_date=timezone.now() - timedelta(seconds=1))
    first.page("/records/", 302)
