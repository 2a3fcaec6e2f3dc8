"""The rate limit of the API."""

import time
from typing import Any

from django.conf import settings
from django.core.cache import cache
from redis import RedisError
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

_MINUTE_S = 60
_now = time.time


class UserRateThrottle(BaseThrottle):
    """One atomic counter for each user and minute, shared by all web processes."""

    def allow_request(self, request: Request, view: Any) -> bool:
        # Tokens and the browser count apart, so that a busy script locks no one out of the pages.
        key = f"rate:{request.user.pk}:{bool(request.auth)}:{int(_now() // _MINUTE_S)}"
        try:
            count = 1 if cache.add(key, 1, 2 * _MINUTE_S) else cache.incr(key)
        except (RedisError, ValueError):
            return True  # Verdicts must still be saved while the broker restarts.
        return count <= settings.API_REQUESTS_A_MINUTE

    def wait(self) -> float:
        return _MINUTE_S - _now() % _MINUTE_S
