"""The one form in which the API reports every error."""

import math
from typing import Any

from django.http import Http404, JsonResponse
from rest_framework.exceptions import APIException, NotFound, ValidationError

from analysis.records import NoEcgError
from vfweb.records.importing import postgres_safe
from vfweb.refusals import as_refusal, problems_by_field

_MEANINGS = {
    400: "The request or its files are not valid.",
    401: "No valid token or sign-in.",
    403: "Your role, or blind review, does not allow this.",
    404: "It does not exist, or is not yours to see.",
    409: "Not possible in the present state: not done yet, or changed since you read it.",
    413: "The upload is too large.",
    415: "Wrong content type.",
    429: "Too many requests. Wait for the seconds in `Retry-After`.",
    503: "The database does not answer.",
    507: "The server's disk is full.",
}
_TEXTS = {"type": "array", "items": {"type": "string"}}
_SCHEMA = {
    "type": "object",
    "required": ["error"],
    "properties": {
        "error": {
            "type": "object",
            "required": ["code", "message", "fields"],
            "properties": {
                "code": {"type": "string"},
                "message": {"type": "string"},
                "fields": {"type": "object", "additionalProperties": _TEXTS},
                "signals": _TEXTS | {"description": "With `no_ecg`: what `ecg` can choose from."},
            },
        }
    },
}


def error_response(status: int, code: str, message: str, **more: Any) -> JsonResponse:
    error = {"code": code, "message": message, "fields": {}} | more
    return JsonResponse({"error": postgres_safe(error)}, status=status)


def exception_handler(error: Exception, context: Any) -> JsonResponse | None:
    if isinstance(error, NoEcgError):
        return error_response(400, "no_ecg", str(error), signals=error.channel_names)
    if isinstance(error, ValidationError):
        return error_response(
            400, "invalid", str(as_refusal(error)), fields=problems_by_field(error)
        )
    if refusal := as_refusal(error):
        return error_response(refusal.status, refusal.code, str(refusal))
    if isinstance(error, Http404):
        error = NotFound()
    if not isinstance(error, APIException):
        return None
    response = error_response(error.status_code, error.default_code, str(error.detail))
    if scheme := getattr(error, "auth_header", None):
        response["WWW-Authenticate"] = scheme
    if wait_s := getattr(error, "wait", None):
        response["Retry-After"] = math.ceil(wait_s)
    return response


def add_to_schema(result: dict[str, Any], **kwargs: Any) -> dict[str, Any]:
    result["components"]["schemas"]["Error"] = _SCHEMA
    content = {"application/json": {"schema": {"$ref": "#/components/schemas/Error"}}}
    shared: dict[str, Any] = {
        str(status): {"description": meaning, "content": content}
        for status, meaning in _MEANINGS.items()
    }
    shared["429"]["headers"] = {"Retry-After": {"schema": {"type": "integer"}}}
    result["components"]["responses"] = shared
    references = {status: {"$ref": f"#/components/responses/{status}"} for status in shared}
    for methods in result["paths"].values():
        for operation in methods.values():
            operation["responses"] |= references
    return result
