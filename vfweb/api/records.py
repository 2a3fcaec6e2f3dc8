"""Records: upload, list, remove, and their original files."""

from typing import Any

from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.services import destination
from vfweb.api import downloads, inputs, shapes, uploads
from vfweb.api.record_curation import RecordCurationViewSet
from vfweb.api.record_results import RecordResults
from vfweb.api.record_review import RecordReview
from vfweb.errors import Refused
from vfweb.records.access import get_record
from vfweb.records.models import Record
from vfweb.review import curation, exports
from vfweb.review.blinding import listed_records
from vfweb.review.listing import RecordFilter
from vfweb.runs import services


class RecordUpload(uploads.Files, inputs.DetectorChoice, inputs.ReadOptionsSerializer):
    collection = inputs.Id(required=False, help_text="By default, your own.")
    ecg = inputs.signal_numbers()


class Rename(s.Serializer):
    name = s.CharField(max_length=255)


class Erase(inputs.Reason):
    confirm = s.CharField(trim_whitespace=False, help_text="The record's exact name.")


class Records(RecordResults, RecordReview, RecordCurationViewSet):
    queryset = Record.objects.none()
    filterset_class = RecordFilter
    parser_classes = [JSONParser, uploads.UploadParser]

    @extend_schema(responses=shapes.RecordShape(many=True))
    def list(self, request: Request) -> Response:
        """The records that you can see, newest first."""
        records = self.filter_queryset(listed_records(self.user).order_by("-id"))
        return self.page_of(records, shapes.RecordShape)

    @extend_schema(
        request={"multipart/form-data": RecordUpload}, responses={202: shapes.UploadedShape}
    )
    def create(self, request: Request) -> Response:
        """Upload the files of one record, and queue its analysis."""
        given = self.body(RecordUpload)
        selection = inputs.selection_in(given)
        collection = destination(self.user, given.get("collection"))
        folder, _ = uploads.arrange(given)
        if folder is None:
            raise Refused("Send the record's files as multipart `files`.")
        record, is_new = services.add_record(
            self.user,
            collection,
            [folder],
            selection,
            given.get("ecg") or None,
            inputs.read_options_in(given),
        )
        listed = self._listed(record)
        listed.duplicate = not is_new
        return Response(shapes.UploadedShape(listed).data, 202)

    @extend_schema(responses=shapes.RecordShape)
    def retrieve(self, request: Request, id: int) -> Response:
        """A record, with the status of its analysis."""
        return Response(shapes.RecordShape(self._listed(get_record(self.user, id))).data)

    @extend_schema(request={"application/json": Rename}, responses=shapes.RecordShape)
    def partial_update(self, request: Request, id: int) -> Response:
        """Rename a record."""
        curation.rename_record(self.user, get_record(self.user, id), self.body(Rename)["name"])
        return self.retrieve(request, id)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, id: int) -> Response:
        """Remove a record from view. Its annotations stay, and an admin can restore it."""
        curation.remove_record(self.user, get_record(self.user, id))
        return Response(status=204)

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def restore(self, request: Request, id: int) -> Response:
        """Admins: bring back a removed record."""
        curation.restore_record(self.user, curation.get_even_if_removed(self.user, id))
        return Response(status=204)

    @extend_schema(request={"application/json": Erase}, responses={204: None})
    @action(["POST"], detail=True)
    def erase(self, request: Request, id: int) -> Response:
        """Admins: destroy a record with its files and annotations, for good. This is logged."""
        record = curation.get_even_if_removed(self.user, id)
        given = self.body(Erase)
        curation.erase_record(self.user, record, given["confirm"], given["reason"])
        return Response(status=204)

    @extend_schema(responses=downloads.BINARY)
    @action(["GET"], detail=True, url_path="files/<int:number>")
    def file(self, request: Request, id: int, number: int) -> FileResponse:
        """An original file, by its place in the record's `files`."""
        return downloads.binary(
            *exports.open_original(self.user, get_record(self.user, id), number)
        )

    def _listed(self, record: Record) -> Any:
        return listed_records(self.user).get(pk=record.pk)
