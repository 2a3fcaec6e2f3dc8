"""Which exceptions are the user's to read, and the one form in which the API reports them."""

import logging
import math
from collections.abc import Iterator
from typing import Any

from django.conf import settings
from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.db import InterfaceError, OperationalError
from django.http import Http404, JsonResponse, UnreadablePostError
from rest_framework.exceptions import APIException, NotFound, ValidationError

from analysis.detectors import DetectorError
from analysis.physionet import PhysioNetError
from analysis.records import NoEcgError, RecordError
from vfweb.core.exceptions import DISK_FULL, DiskFull, Refused, TooLarge, Unavailable, is_disk_full
from vfweb.records.importing import postgres_safe
from vfweb.records.previews import PreviewNeeded

log = logging.getLogger(__name__)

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
                "tables": {
                    "type": "array",
                    "items": {"type": "object"},
                    "description": "With `preview`: the start of a table of each layout.",
                },
            },
        }
    },
}


def as_refusal(error: BaseException) -> Refused | None:
    """None for an error that is a fault of ours."""
    if isinstance(error, Refused):
        return error
    if is_disk_full(error):
        log.error("The disk is full")
        return DiskFull(DISK_FULL)
    if isinstance(error, RecordError | DetectorError | PhysioNetError):
        return Refused(str(error))
    if isinstance(error, ValidationError):
        problems = problems_by_field(error).items()
        return Refused(" ".join(f"{name}: {' '.join(texts)}" for name, texts in problems))
    if isinstance(error, UnreadablePostError):
        return Refused("The upload broke off. Nothing was stored.")
    if isinstance(error, RequestDataTooBig | TooManyFieldsSent | TooManyFilesSent):
        return TooLarge(
            "The request has too many parts. An upload can hold up to "
            f"{settings.DATA_UPLOAD_MAX_NUMBER_FILES:,} files. Send a zip, or several batches."
        )
    if isinstance(error, OperationalError | InterfaceError):
        log.warning("The database does not answer")
        return Unavailable("The database does not answer. Try again in a moment.")
    return None


def problems_by_field(error: ValidationError) -> dict[str, list[str]]:
    detail = error.detail if isinstance(error.detail, dict) else {"request": error.detail}
    return {str(name): list(_texts(problems)) for name, problems in detail.items()}


def _texts(problems: Any) -> Iterator[str]:
    if isinstance(problems, dict | list):
        for each in problems.values() if isinstance(problems, dict) else problems:
            yield from _texts(each)
    else:
        yield str(problems)


def error_response(status: int, code: str, message: str, **more: Any) -> JsonResponse:
    error = {"code": code, "message": message, "fields": {}} | more
    return JsonResponse({"error": postgres_safe(error)}, status=status)


def exception_handler(error: Exception, context: Any) -> JsonResponse | None:
    if isinstance(error, NoEcgError):
        return error_response(400, "no_ecg", str(error), signals=error.channel_names)
    if isinstance(error, PreviewNeeded):
        return error_response(error.status, error.code, str(error), tables=error.tables)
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
    shared["414"] = {"description": "The address is too long. The answer is not JSON."}
    result["components"]["responses"] = shared
    references = {status: {"$ref": f"#/components/responses/{status}"} for status in shared}
    for methods in result["paths"].values():
        for operation in methods.values():
            operation["responses"] |= references
    return result
