"""Records: upload, list, remove, and their original files."""

from collections.abc import Sequence
from typing import Any

from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.services import destination
from vfweb.api import downloads, uploads
from vfweb.api.cases.record_review import RecordReviewMixin
from vfweb.api.fields import IdField, signal_indices_field
from vfweb.api.parameters import (
    DetectorChoiceSerializer,
    ReadOptionsSerializer,
    ReasonSerializer,
    parse_read_options,
    parse_selection,
    parse_table_answers,
)
from vfweb.api.records.results import RecordResultsMixin
from vfweb.api.reference.record_curation import RecordCurationMixin
from vfweb.api.serializers import RecordSerializer, UploadedRecordSerializer
from vfweb.api.summary.record import RecordSummaryMixin
from vfweb.core.exceptions import Refused
from vfweb.records.access import get_stored_record
from vfweb.records.models import Record
from vfweb.review.administration import record_admin, rereading
from vfweb.review.cases.blinding import get_record, listed_records, reveal
from vfweb.review.cases.listing import RecordFilter
from vfweb.review.exports import files
from vfweb.runs import services


class RecordUploadSerializer(
    uploads.UploadSerializer, DetectorChoiceSerializer, ReadOptionsSerializer
):
    collection = IdField(required=False, help_text="By default, your own.")
    ecg = signal_indices_field()


class RenameSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=255)


class EraseSerializer(ReasonSerializer):
    confirm = serializers.CharField(trim_whitespace=False, help_text="The record's exact name.")


class RecordViewSet(RecordResultsMixin, RecordReviewMixin, RecordCurationMixin, RecordSummaryMixin):
    queryset = Record.objects.none()
    filterset_class = RecordFilter
    parser_classes = [JSONParser, uploads.UploadParser]

    @extend_schema(responses=RecordSerializer(many=True))
    def list(self, request: Request) -> Response:
        """The records that you can see, newest first."""
        records = self.filter_queryset(listed_records(self.user).order_by("-id"))
        return self.paginate_with(records, self._describe)

    @extend_schema(
        request={"multipart/form-data": RecordUploadSerializer},
        responses={202: UploadedRecordSerializer},
    )
    def create(self, request: Request) -> Response:
        """Upload the files of one record, and queue its analysis."""
        params = self.validated_body(RecordUploadSerializer)
        selection = parse_selection(params)
        collection = destination(self.user, params.get("collection"))
        folder, _ = uploads.gather_in_folder(params)
        if folder is None:
            raise Refused("Send the record's files as multipart `files`.")
        record, is_new = services.add_record(
            self.user,
            collection,
            [folder],
            selection,
            params.get("ecg") or None,
            parse_read_options(params),
            parse_table_answers(params),
        )
        return Response(self._describe([record])[0] | {"duplicate": not is_new}, 202)

    @extend_schema(responses=RecordSerializer)
    def retrieve(self, request: Request, id: int) -> Response:
        """A record, with the status of its analysis."""
        return Response(RecordSerializer(get_record(self.user, id)).data)

    @extend_schema(request={"application/json": RenameSerializer}, responses=RecordSerializer)
    def partial_update(self, request: Request, id: int) -> Response:
        """Rename a record."""
        record, params = get_stored_record(self.user, id), self.validated_body(RenameSerializer)
        record_admin.rename_record(self.user, record, params["name"])
        return self.retrieve(request, id)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, id: int) -> Response:
        """Remove a record from view. Its annotations stay, and an admin can restore it."""
        record_admin.remove_record(self.user, get_stored_record(self.user, id))
        return Response(status=204)

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def restore(self, request: Request, id: int) -> Response:
        """Admins: bring back a removed record."""
        record_admin.restore_record(self.user, record_admin.get_even_if_removed(self.user, id))
        return Response(status=204)

    @extend_schema(
        request={"application/json": ReadOptionsSerializer}, responses={202: RecordSerializer}
    )
    @action(["POST"], detail=True, url_path="read-again")
    def read_again(self, request: Request, id: int) -> Response:
        """Read a table that `is_misread` from its file again, and do its runs again."""
        record, params = (
            get_stored_record(self.user, id),
            self.validated_body(ReadOptionsSerializer),
        )
        rereading.read_again(
            self.user, record, parse_read_options(params), parse_table_answers(params)
        )
        return Response(RecordSerializer(get_record(self.user, id)).data, 202)

    @extend_schema(request={"application/json": EraseSerializer}, responses={204: None})
    @action(["POST"], detail=True)
    def erase(self, request: Request, id: int) -> Response:
        """Admins: destroy a record with its files and annotations, for good. This is logged."""
        record = record_admin.get_even_if_removed(self.user, id)
        params = self.validated_body(EraseSerializer)
        record_admin.erase_record(self.user, record, params["confirm"], params["reason"])
        return Response(status=204)

    @extend_schema(responses=downloads.BINARY)
    @action(["GET"], detail=True, url_path="files/<int:number>")
    def file(self, request: Request, id: int, number: int) -> FileResponse:
        """An original file, by its place in the record's `files`."""
        return downloads.binary(*files.open_original(self.user, get_record(self.user, id), number))

    def _describe(self, records: Sequence[Record]) -> Any:
        reveal(self.user, records)
        return RecordSerializer(records, many=True).data
