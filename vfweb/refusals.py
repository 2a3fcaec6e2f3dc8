"""Which exceptions are the user's to read, in pages and in the API alike."""

import logging
from collections.abc import Iterator
from typing import Any

from django.core.exceptions import RequestDataTooBig, TooManyFieldsSent, TooManyFilesSent
from django.db import InterfaceError, OperationalError
from django.http import UnreadablePostError
from rest_framework.exceptions import ValidationError

from analysis.detectors import DetectorError
from analysis.physionet import PhysioNetError
from analysis.records import RecordError
from vfweb.errors import DISK_FULL, DiskFull, Refused, TooLarge, Unavailable, is_disk_full

log = logging.getLogger(__name__)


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
        return TooLarge("The request has too many parts. Send a zip, or several batches.")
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
