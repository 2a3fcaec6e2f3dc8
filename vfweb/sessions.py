"""Django's database sessions and their users, with less work for each request."""

from typing import Any

from django.contrib.auth import BACKEND_SESSION_KEY, backends
from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.db.models.functions import Now

from vfweb.accounts.models import User
from vfweb.queries import cached_sql

BACKEND = "vfweb.sessions.ModelBackend"


class ModelBackend(backends.ModelBackend):
    def get_user(self, user_id: int) -> User | None:
        return next(filter(self.user_can_authenticate, _user(user_id)), None)


class SessionStore(db.SessionStore):
    def load(self) -> dict[str, Any]:
        session = super().load()
        # So that an upgrade from Django's own backend signs no one out.
        if session.get(BACKEND_SESSION_KEY) == "django.contrib.auth.backends.ModelBackend":
            session[BACKEND_SESSION_KEY] = BACKEND
        return session

    def _get_session_from_db(self) -> Session | None:
        found = _live_session(self.session_key)
        if not found:
            self._session_key = None
        return found[0] if found else None


@cached_sql
def _user(pk: int) -> QuerySet[User]:
    return User.objects.filter(pk=pk)


@cached_sql
def _live_session(key: str | None) -> QuerySet[Session]:
    return Session.objects.filter(session_key=key, expire_date__gt=Now())
