"""What admins change about one record: its annotation file and its collection."""

from django.http import FileResponse
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import IdField
from vfweb.api.parameters import ReasonSerializer
from vfweb.records.access import get_stored_record
from vfweb.records.models import LabelRevision, Record
from vfweb.review.administration import moving
from vfweb.review.reference import relabelling


class AnnotationFileSerializer(ReasonSerializer):
    file = serializers.FileField(
        allow_empty_file=True, help_text="A WFDB annotation file, of any name."
    )


class MoveSerializer(serializers.Serializer):
    collection = IdField()


class LabelSummarySerializer(serializers.Serializer):
    vf_s = serializers.FloatField()
    unlabelled_s = serializers.FloatField()


class LabelRevisionSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    created_at = serializers.DateTimeField()
    author = serializers.CharField(source="author.username", allow_null=True)
    reason = serializers.CharField(allow_blank=True)
    file = serializers.DictField(
        allow_null=True, help_text="`name`, `size` and `sha256`, if attached."
    )
    labels = serializers.DictField(allow_null=True, help_text="`intervals` as [start, end, label].")
    summary = serializers.SerializerMethodField()

    @extend_schema_field(LabelSummarySerializer)
    def get_summary(self, revision: LabelRevision) -> dict[str, float]:
        return vars(
            relabelling.LabelSummary.from_reference(revision.reference, revision.record.duration_s)
        )


class RecordCurationMixin(BaseViewSet):
    @extend_schema(
        request={"multipart/form-data": AnnotationFileSerializer},
        responses={201: LabelRevisionSerializer},
    )
    @action(["POST"], detail=True, url_path="annotation-file")
    def annotation_file(self, request: Request, id: int) -> Response:
        """Admins: attach or replace the imported reference. The old one stays in the history."""
        record, params = self._get_as_admin(id), self.validated_body(AnnotationFileSerializer)
        upload = params["file"]
        path = upload.named()
        revision = relabelling.attach_annotations(self.user, record, path, params["reason"])
        return Response(LabelRevisionSerializer(revision).data, 201)

    @extend_schema(responses=LabelRevisionSerializer(many=True))
    @action(["GET"], detail=True, url_path="label-history")
    def label_history(self, request: Request, id: int) -> Response:
        """Admins: each state of the imported reference, oldest first. Empty if it never changed."""
        revisions = relabelling.label_history(self.user, self._get_as_admin(id))
        return self.paginate(revisions, LabelRevisionSerializer)

    @extend_schema(responses=downloads.BINARY)
    @action(["GET"], detail=True, url_path="label-history/<int:revision>/file")
    def attached_file(self, request: Request, id: int, revision: int) -> FileResponse:
        """Admins: the annotation file that one revision was read from."""
        return downloads.binary(
            *relabelling.open_attached_file(self.user, self._get_as_admin(id), revision)
        )

    @extend_schema(request={"application/json": MoveSerializer}, responses={204: None})
    @action(["POST"], detail=True)
    def move(self, request: Request, id: int) -> Response:
        """Admins: move a record to another collection, with its results and verdicts."""
        record = self._get_as_admin(id)
        target = get_collection(self.user, self.validated_body(MoveSerializer)["collection"])
        moving.move_record(self.user, record, target)
        return Response(status=204)

    def _get_as_admin(self, record_id: int) -> Record:
        record = get_stored_record(self.user, record_id)
        require_admin(self.user)
        return record
