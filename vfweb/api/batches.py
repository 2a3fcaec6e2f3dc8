"""Batches: many records at once."""

from collections import Counter

from django.http import HttpResponseBase
from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.services import destination
from vfweb.api import downloads, inputs, uploads
from vfweb.api.base import Resource
from vfweb.errors import Refused
from vfweb.review import statistics, tables
from vfweb.review.blinding import hidden_in_each
from vfweb.runs import batches
from vfweb.runs.models import Batch, Stage

_KEY = "Idempotency-Key"
_LONGEST_KEY = 255


class BatchOrder(inputs.DetectorChoice, inputs.ReadOptionsSerializer):
    collection = inputs.Id(required=False, help_text="By default, your own.")
    library = s.ListField(child=s.CharField(), default=list, help_text="Records or folders.")
    physionet_database = s.CharField(default="", allow_blank=True, help_text="Such as `cudb`.")
    physionet_records = inputs.Names(
        child=s.CharField(), default=list, help_text="By default, all."
    )
    records = inputs.Names(child=inputs.Id(), default=list, help_text="Ids of stored records.")


class BatchUpload(uploads.Files, BatchOrder):
    pass


class BatchQuery(s.Serializer):
    collection = inputs.Id(required=False)


class BatchShape(s.Serializer):
    id = s.IntegerField()
    collection = s.IntegerField()
    created_at = s.DateTimeField()
    status = s.ChoiceField(Stage.choices, help_text="`done` once no item is left, failed or not.")
    progress = s.FloatField()
    counts = s.DictField(child=s.IntegerField(), help_text="Items by status.")


class ItemShape(s.Serializer):
    name = s.CharField(allow_blank=True)
    status = s.ChoiceField(Stage.choices)
    record = s.IntegerField(allow_null=True)
    run = s.IntegerField(allow_null=True)
    error = s.CharField(allow_blank=True)


class BatchInFullShape(BatchShape):
    items = ItemShape(many=True)


class Batches(Resource):
    queryset = Batch.objects.none()
    parser_classes = [JSONParser, uploads.UploadParser]

    @extend_schema(parameters=[BatchQuery], responses=BatchShape(many=True))
    def list(self, request: Request) -> Response:
        """The batches of your collections, newest first."""
        visible = batches.visible_batches(self.user).filter(**self.query(BatchQuery))
        return self.page(visible, lambda some: batches.describe_each(self.user, some))

    @extend_schema(
        request={"multipart/form-data": BatchUpload, "application/json": BatchOrder},
        parameters=[
            OpenApiParameter(
                _KEY,
                location=OpenApiParameter.HEADER,
                description="The same key gives the same batch; with other content, a conflict.",
            )
        ],
        responses={202: BatchInFullShape},
    )
    def create(self, request: Request) -> Response:
        """Submit files, zips, library or PhysioNet names, or stored records."""
        key = request.headers.get(_KEY, "")
        if len(key) > _LONGEST_KEY or not key.isprintable():
            raise Refused(f"An {_KEY} is up to {_LONGEST_KEY} printable characters.")
        given = self.body(BatchUpload)
        if given["physionet_records"] and not given["physionet_database"]:
            raise Refused("physionet_records needs a physionet_database.")
        folder, hashes = uploads.arrange(given)
        named = ("library", "physionet_database", "physionet_records", "records")
        order = batches.Order(
            uploads=folder,
            upload_hashes=hashes,
            selection=inputs.selection_in(given),
            options=inputs.read_options_in(given),
            **{name: given[name] for name in named},
        )
        collection = destination(self.user, given.get("collection"))
        return self._in_full(batches.submit(self.user, collection, order, key), 202)

    @extend_schema(responses=BatchInFullShape)
    def retrieve(self, request: Request, id: int) -> Response:
        """A batch's progress, and each item's status and error."""
        return self._in_full(batches.get_batch(self.user, id))

    @extend_schema(request=None, responses=BatchInFullShape)
    @action(["POST"], detail=True)
    def cancel(self, request: Request, id: int) -> Response:
        """Stop what is not done. What is done stays."""
        batch = batches.get_batch(self.user, id)
        batches.cancel(self.user, batch)
        return self._in_full(batch)

    @extend_schema(request=None, responses=BatchInFullShape)
    @action(["POST"], detail=True)
    def retry(self, request: Request, id: int) -> Response:
        """Queue again what failed or was cancelled. Refused files were not kept: send them anew."""
        batch = batches.get_batch(self.user, id)
        batches.retry(self.user, batch)
        return self._in_full(batch)

    @extend_schema(parameters=[downloads.TableQuery], responses=downloads.TABLE)
    @action(["GET"], detail=True)
    def results(self, request: Request, id: int) -> HttpResponseBase:
        """The items that are done: in JSON an entry for each lead, in CSV a row for each second."""
        batch = batches.get_batch(self.user, id)
        file_format = self.query(downloads.TableQuery)["format"]
        runs = [
            *batches.runs_of(self.user, batch).filter(status=Stage.DONE).select_related("record")
        ]
        for hidden in hidden_in_each(self.user, [run.record for run in runs]).values():
            hidden.forbid("detectors")
        lines = tables.lines(self.user, runs)
        rows = tables.seconds(lines) if file_format == "csv" else lines
        return downloads.table(f"{batch}-results", file_format, tables.second_columns(runs), rows)

    @extend_schema(parameters=[downloads.StatisticsQuery], responses=downloads.STATISTICS)
    @action(["GET"], detail=True)
    def statistics(self, request: Request, id: int) -> HttpResponseBase:
        """Each detector against the reference, pooled over the items that are done."""
        batch, given = batches.get_batch(self.user, id), self.query(downloads.StatisticsQuery)
        runs = batches.runs_of(self.user, batch)
        summary = statistics.for_runs(self.user, runs, inputs.method_in(given))
        return downloads.statistics(str(batch), given["format"], summary)

    def _in_full(self, batch: Batch, status: int = 200) -> Response:
        items = batches.item_states(self.user, batch)
        described = batches.describe(batch, Counter(item["status"] for item in items))
        return Response({**BatchShape(described).data, "items": items}, status)
