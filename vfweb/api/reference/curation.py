"""The routes of a collection that add to its curated reference, and freeze it."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.records import MAX_TABLE_BYTES
from vfweb.accounts.access import get_collection
from vfweb.api import uploads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import IdField
from vfweb.api.serializers import CountSerializer
from vfweb.review.administration import freezing
from vfweb.review.reference import curation


class ReferenceVersionSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    created_by = serializers.CharField(source="created_by.username", read_only=True)
    created_at = serializers.DateTimeField(read_only=True)


class LabelTableSerializer(serializers.Serializer):
    file = serializers.FileField(
        help_text="CSV or Excel, with the columns record, start, end and label."
    )
    accept = serializers.BooleanField(
        default=False, help_text="Admins: into the curated reference at once."
    )


class ImportResultSerializer(serializers.Serializer):
    imported = serializers.IntegerField()
    already_there = serializers.IntegerField()


class SeenCasesSerializer(serializers.Serializer):
    cases = serializers.DictField(
        child=IdField(),
        default=None,
        help_text="The `revision` that you read, by the id of each case. By default, all cases.",
    )

    def validate_cases(self, cases: dict[str, int] | None) -> dict[int, int] | None:
        if cases is None:
            return None
        return {IdField().run_validation(key): seen for key, seen in cases.items()}


class CurationMixin(BaseViewSet):
    @extend_schema(responses=ReferenceVersionSerializer(many=True))
    @action(["GET"], detail=True)
    def versions(self, request: Request, id: int) -> Response:
        """The frozen versions of the curated reference."""
        return self.paginate(
            get_collection(self.user, id).versions.select_related("created_by"),
            ReferenceVersionSerializer,
        )

    @extend_schema(request=ReferenceVersionSerializer, responses={201: ReferenceVersionSerializer})
    @versions.mapping.post
    def freeze(self, request: Request, id: int) -> Response:
        """Admins: freeze today's curated reference and answers under a name."""
        version = freezing.freeze(
            self.user,
            get_collection(self.user, id),
            self.validated_body(ReferenceVersionSerializer)["name"],
        )
        return Response(ReferenceVersionSerializer(version).data, 201)

    @extend_schema(request=LabelTableSerializer, responses=ImportResultSerializer)
    @action(["POST"], detail=True, parser_classes=[uploads.UploadParser])
    def labels(self, request: Request, id: int) -> Response:
        """Import a spreadsheet's rows as your marks. After one bad row, nothing is imported."""
        collection, params = (
            get_collection(self.user, id),
            self.validated_body(LabelTableSerializer),
        )
        upload = params["file"]
        with upload.path.open("rb") as file:
            content = file.read(MAX_TABLE_BYTES + 1)  # enough for the reader to refuse it
        return Response(
            curation.import_labels(
                self.user, collection, upload.name, content, accept=params["accept"]
            )
        )

    @extend_schema(request=SeenCasesSerializer, responses=CountSerializer)
    @action(["POST"], detail=True, url_path="accept-agreed")
    def accept_agreed(self, request: Request, id: int) -> Response:
        """Admins: accept the cases that have enough reviews and no dispute."""
        collection, params = get_collection(self.user, id), self.validated_body(SeenCasesSerializer)
        return Response({"count": curation.accept_agreed(self.user, collection, params["cases"])})
