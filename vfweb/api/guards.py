"""Who is calling, and how often they may."""

import time
from typing import Any

import knox.auth
from django.conf import settings
from django.core.cache import cache
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from redis import RedisError
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.request import Request
from rest_framework.throttling import BaseThrottle

_MINUTE_S = 60
_now = time.time


class TokenAuthentication(knox.auth.TokenAuthentication):
    def authenticate_credentials(self, token: bytes) -> Any:
        if not token.isalnum():
            raise AuthenticationFailed("Invalid token.")
        return super().authenticate_credentials(token)


class TokenScheme(OpenApiAuthenticationExtension):
    target_class = TokenAuthentication
    name = "token"
    priority = 1

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        description = "`Token KEY`. Make a key on your account page, or with `vfweb adduser`."
        return {
            "type": "apiKey",
            "in": "header",
            "name": "Authorization",
            "description": description,
        }


class RateLimit(BaseThrottle):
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
