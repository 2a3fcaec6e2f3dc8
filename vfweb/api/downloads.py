"""Responses that are files."""

import re
from collections.abc import Iterable, Sequence
from typing import IO, Any

from django.http import FileResponse, HttpResponseBase, StreamingHttpResponse
from django.utils.http import content_disposition_header
from drf_spectacular.types import OpenApiTypes
from rest_framework import serializers
from rest_framework.response import Response

from vfweb.api.parameters import MethodQuerySerializer, SubgroupQuerySerializer
from vfweb.api.serializers import EvaluationSerializer
from vfweb.review.exports import files, tables
from vfweb.review.statistics.collection_statistics import CollectionSummary

TABLE: dict[Any, Any] = {
    (200, "text/csv"): OpenApiTypes.STR,
    (200, "application/json"): OpenApiTypes.ANY,
}
BINARY = {(200, "application/octet-stream"): OpenApiTypes.BINARY}


class TableQuerySerializer(serializers.Serializer):
    format = serializers.ChoiceField(files.TABLE_FORMATS, default="json")


class StatisticsQuerySerializer(
    MethodQuerySerializer, SubgroupQuerySerializer, TableQuerySerializer
):
    pass


STATISTICS = TABLE | {(200, "application/json"): EvaluationSerializer}


def table(
    name: str, file_format: str, columns: Sequence[str], rows: Iterable[Any]
) -> StreamingHttpResponse:
    if file_format == "csv":
        text, content_type = files.as_csv(columns, rows), "text/csv; charset=utf-8"
    else:
        text, content_type = files.as_json(rows), "application/json"
    disposition = content_disposition_header(True, safe_name(f"{name}.{file_format}"))
    return StreamingHttpResponse(
        text, content_type=content_type, headers={"Content-Disposition": disposition or ""}
    )


def statistics(name: str, file_format: str, summary: CollectionSummary) -> HttpResponseBase:
    for each in (summary, *summary.get("groups", {}).values()):
        each.pop("aha", None)
        each.get("before_review", each).pop("aha", None)
    if file_format == "json":
        return Response(summary)
    rows = tables.statistics(summary)
    return table(f"{name}-statistics", file_format, tables.STATISTICS_COLUMNS, rows)


def binary(name: str, file: IO[bytes]) -> FileResponse:
    return FileResponse(
        file, as_attachment=True, filename=safe_name(name), content_type="application/octet-stream"
    )


def safe_name(name: str) -> str:
    return re.sub(r"[^\w. -]|^\.", "_", name)[-60:]
