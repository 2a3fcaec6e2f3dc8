"""Batches: many records at once."""

from collections import Counter

from django.http import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.services import destination
from vfweb.api import downloads, uploads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import CommaSeparatedListField, IdField
from vfweb.api.parameters import (
    DetectorChoiceSerializer,
    ReadOptionsSerializer,
    parse_method,
    parse_read_options,
    parse_selection,
    parse_table_answers,
)
from vfweb.core.exceptions import Refused
from vfweb.records.models import Status
from vfweb.review.cases import listing
from vfweb.review.cases.blinding import hidden_in_each, reveal
from vfweb.review.exports import tables
from vfweb.review.statistics import collection_statistics
from vfweb.runs import batches
from vfweb.runs.models import Batch

_KEY = "Idempotency-Key"
_LONGEST_KEY = 255


class NewBatchSerializer(DetectorChoiceSerializer, ReadOptionsSerializer):
    collection = IdField(required=False, help_text="By default, your own.")
    library = serializers.ListField(
        child=serializers.CharField(), default=list, help_text="Records or folders."
    )
    physionet_database = serializers.CharField(
        default="", allow_blank=True, help_text="Such as `cudb`."
    )
    physionet_records = CommaSeparatedListField(
        child=serializers.CharField(), default=list, help_text="By default, all."
    )
    records = CommaSeparatedListField(
        child=IdField(), default=list, help_text="Ids of stored records."
    )


class BatchUploadSerializer(uploads.UploadSerializer, NewBatchSerializer):
    pass


class BatchQuerySerializer(serializers.Serializer):
    collection = IdField(required=False)


class BatchSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    collection = serializers.IntegerField()
    created_at = serializers.DateTimeField()
    status = serializers.ChoiceField(
        Status.choices, help_text="`done` once no item is left, failed or not."
    )
    progress = serializers.FloatField()
    counts = serializers.DictField(child=serializers.IntegerField(), help_text="Items by status.")


class BatchItemSerializer(serializers.Serializer):
    name = serializers.CharField(allow_blank=True)
    status = serializers.ChoiceField(Status.choices)
    record = serializers.IntegerField(allow_null=True)
    run = serializers.IntegerField(allow_null=True)
    error = serializers.CharField(allow_blank=True)


class BatchDetailSerializer(BatchSerializer):
    items = BatchItemSerializer(many=True)


class BatchViewSet(BaseViewSet):
    queryset = Batch.objects.none()
    parser_classes = [JSONParser, uploads.UploadParser]

    @extend_schema(parameters=[BatchQuerySerializer], responses=BatchSerializer(many=True))
    def list(self, request: Request) -> Response:
        """The batches of your collections, newest first."""
        visible = batches.visible_batches(self.user).filter(
            **self.validated_query(BatchQuerySerializer)
        )
        return self.paginate_with(
            visible, lambda page_rows: batches.describe_each(self.user, page_rows)
        )

    @extend_schema(
        request={
            "multipart/form-data": BatchUploadSerializer,
            "application/json": NewBatchSerializer,
        },
        parameters=[
            OpenApiParameter(
                _KEY,
                location=OpenApiParameter.HEADER,
                description="The same key gives the same batch; with other content, a conflict.",
            )
        ],
        responses={202: BatchDetailSerializer},
    )
    def create(self, request: Request) -> Response:
        """Submit files, zips, library or PhysioNet names, or stored records."""
        key = request.headers.get(_KEY, "")
        if len(key) > _LONGEST_KEY or not key.isprintable():
            raise Refused(f"An {_KEY} is up to {_LONGEST_KEY} printable characters.")
        params = self.validated_body(BatchUploadSerializer)
        if params["physionet_records"] and not params["physionet_database"]:
            raise Refused("physionet_records needs a physionet_database.")
        folder, hashes = uploads.gather_in_folder(params)
        named = ("library", "physionet_database", "physionet_records", "records")
        batch_request = batches.BatchRequest(
            uploads=folder,
            upload_hashes=hashes,
            selection=parse_selection(params),
            options=parse_read_options(params),
            answers=parse_table_answers(params),
            **{name: params[name] for name in named},
        )
        collection = destination(self.user, params.get("collection"))
        return self._detail_response(batches.submit(self.user, collection, batch_request, key), 202)

    @extend_schema(responses=BatchDetailSerializer)
    def retrieve(self, request: Request, id: int) -> Response:
        """A batch's progress, and each item's status and error."""
        return self._detail_response(batches.get_batch(self.user, id))

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, id: int) -> Response:
        """Delete a batch that has ended, with the names of refused files. Its records stay."""
        batches.delete(self.user, batches.get_batch(self.user, id))
        return Response(status=204)

    @extend_schema(request=None, responses=BatchDetailSerializer)
    @action(["POST"], detail=True)
    def cancel(self, request: Request, id: int) -> Response:
        """Stop what is not done. What is done stays."""
        batch = batches.get_batch(self.user, id)
        batches.cancel(self.user, batch)
        return self._detail_response(batch)

    @extend_schema(request=None, responses=BatchDetailSerializer)
    @action(["POST"], detail=True)
    def retry(self, request: Request, id: int) -> Response:
        """Queue again what failed or was cancelled. Refused files were not kept: send them anew."""
        batch = batches.get_batch(self.user, id)
        batches.retry(self.user, batch)
        return self._detail_response(batch)

    @extend_schema(parameters=[downloads.TableQuerySerializer], responses=downloads.TABLE)
    @action(["GET"], detail=True)
    def results(self, request: Request, id: int) -> HttpResponseBase:
        """The items that are done: in JSON an entry for each lead, in CSV a row for each second."""
        batch = batches.get_batch(self.user, id)
        file_format = self.validated_query(downloads.TableQuerySerializer)["format"]
        runs = [
            *batches.runs_of(self.user, batch).filter(status=Status.DONE).select_related("record")
        ]
        reveal(self.user, [run.record for run in runs])
        for hidden in hidden_in_each(self.user, [run.record for run in runs]).values():
            hidden.forbid("detectors")
        lines = tables.lines(self.user, runs)
        rows = tables.seconds(lines) if file_format == "csv" else lines
        return downloads.table(f"{batch}-results", file_format, tables.second_columns(runs), rows)

    @extend_schema(parameters=[downloads.StatisticsQuerySerializer], responses=downloads.STATISTICS)
    @action(["GET"], detail=True)
    def statistics(self, request: Request, id: int) -> HttpResponseBase:
        """Each detector against the reference, pooled over the items that are done."""
        batch, params = (
            batches.get_batch(self.user, id),
            self.validated_query(downloads.StatisticsQuerySerializer),
        )
        runs = batches.runs_of(self.user, batch)
        summary = collection_statistics.for_runs(self.user, runs, parse_method(params))
        return downloads.statistics(str(batch), params["format"], summary)

    def _detail_response(self, batch: Batch, status: int = 200) -> Response:
        items = listing.describe_items(self.user, batch, batches.visible_items(self.user, batch))
        described = batches.describe(batch, Counter(item["status"] for item in items))
        return Response({**BatchSerializer(described).data, "items": items}, status)
