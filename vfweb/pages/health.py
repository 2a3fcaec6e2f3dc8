"""Routes for load balancers and container health checks."""

from django.conf import settings
from django.contrib.auth.decorators import login_not_required
from django.db import Error, connection
from django.http import HttpRequest, JsonResponse

from vfweb.servers import broker


@login_not_required
def live(request: HttpRequest) -> JsonResponse:
    return JsonResponse({"web": True})


@login_not_required
def ready(request: HttpRequest) -> JsonResponse:
    parts = {"database": _database_answers(), "broker": broker.answers(settings.REDIS_URL)}
    return JsonResponse(parts, status=200 if all(parts.values()) else 503)


def _database_answers() -> bool:
    try:
        with connection.cursor() as cursor:
            cursor.execute("SELECT 1")
    except Error:
        return False
    return True
