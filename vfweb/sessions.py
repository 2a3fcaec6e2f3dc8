"""Django's database sessions, with less work for each request."""

from django.contrib.sessions.backends import db
from django.contrib.sessions.models import Session
from django.db.models import QuerySet
from django.db.models.functions import Now

from vfweb.queries import cached_sql


class SessionStore(db.SessionStore):
    def _get_session_from_db(self) -> Session | None:
        found = _live_session(self.session_key)
        if not found:
            self._session_key = None
        return found[0] if found else None


@cached_sql
def _live_session(key: str | None) -> QuerySet[Session]:
    return Session.objects.filter(session_key=key, expire_date__gt=Now())
