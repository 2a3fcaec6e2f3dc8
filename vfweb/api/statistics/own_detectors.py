"""The routes by which a collection gets users' own detectors, thresholds and metadata."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.evaluation.detector_table import DEFAULT_THRESHOLD, OWN_PREFIX
from vfweb.accounts.access import get_collection
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import FiniteFloatField
from vfweb.api.uploads import UploadParser
from vfweb.review.administration import collection_admin, user_tables
from vfweb.runs import own_detectors
from vfweb.runs.models import DetectorUpload


class DetectorTableSerializer(serializers.Serializer):
    name = serializers.SlugField(max_length=40, help_text="It is shown and scored as `own-NAME`.")
    file = serializers.FileField(help_text="A table of scores, or of episodes.")
    threshold = FiniteFloatField(default=DEFAULT_THRESHOLD, help_text="VF is a score above this.")


class DetectorUploadSerializer(serializers.Serializer):
    id = serializers.CharField(source="__str__")
    upload = serializers.IntegerField(source="pk", help_text="`own-NAME@N` in a comparison.")
    uploaded_by = serializers.CharField(source="uploaded_by.username")
    created_at = serializers.DateTimeField()
    sha256 = serializers.CharField(allow_blank=True)
    threshold = serializers.FloatField(source="rule.threshold")
    calls = serializers.ChoiceField(DetectorUpload.Calls.choices)
    has_scores = serializers.BooleanField(source="rule.has_scores")
    records = serializers.IntegerField(help_text="Those that it covers.")
    current = serializers.BooleanField(help_text="False once it is replaced or withdrawn.")


class AddedDetectorSerializer(DetectorUploadSerializer):
    not_covered = serializers.ListField(child=serializers.CharField(), help_text="Records' names.")
    warnings = serializers.ListField(child=serializers.CharField())


class ThresholdSerializer(serializers.Serializer):
    detector = serializers.CharField(write_only=True)
    threshold = FiniteFloatField(write_only=True)
    batch = serializers.IntegerField(
        read_only=True, allow_null=True, help_text="That which analyses the records again."
    )


class MetadataSerializer(serializers.Serializer):
    file = serializers.FileField(write_only=True, help_text="`record`, and any other columns.")
    records = serializers.IntegerField(read_only=True)
    patients = serializers.IntegerField(read_only=True, help_text="Those that the table names.")
    columns = serializers.ListField(child=serializers.CharField(), read_only=True)


class OwnDetectorsMixin(BaseViewSet):
    @extend_schema(responses=DetectorUploadSerializer(many=True))
    @action(["GET"], detail=True, parser_classes=[UploadParser])
    def detectors(self, request: Request, id: int) -> Response:
        """Every upload of a user's own detector, the newest of each name first."""
        uploads = own_detectors.uploads_of(get_collection(self.user, id))
        return self.paginate(uploads, DetectorUploadSerializer)

    @extend_schema(
        request={"multipart/form-data": DetectorTableSerializer},
        responses={201: AddedDetectorSerializer},
    )
    @detectors.mapping.post
    def add_detector(self, request: Request, id: int) -> Response:
        """Have a table of your detector's results counted and drawn beside ours."""
        collection = get_collection(self.user, id)
        params = self.validated_body(DetectorTableSerializer)
        file = params["file"]
        added = user_tables.add_detector(
            self.user, collection, params["name"], file.named(), file.sha256, params["threshold"]
        )
        upload = own_detectors.uploads_of(collection).get(pk=added.upload.pk)
        more = {"not_covered": added.not_covered, "warnings": added.warnings}
        return Response(DetectorUploadSerializer(upload).data | more, 201)

    @extend_schema(responses={204: None})
    @action(["DELETE"], detail=True, url_path="detectors/<slug:name>")
    def detector(self, request: Request, id: int, name: str) -> Response:
        """Stop counting and drawing an uploaded detector. Its uploads are kept."""
        collection = get_collection(self.user, id)
        if OWN_PREFIX + name not in own_detectors.ids_in(collection):
            name = name.removeprefix(OWN_PREFIX)  # It may be given by its id.
        own_detectors.withdraw(self.user, collection, name)
        return Response(status=204)

    @extend_schema(request=ThresholdSerializer, responses=ThresholdSerializer)
    @action(["POST"], detail=True)
    def threshold(self, request: Request, id: int) -> Response:
        """Give a detector another threshold on every record. For one of ours, admins only."""
        collection, params = get_collection(self.user, id), self.validated_body(ThresholdSerializer)
        batch = collection_admin.apply_threshold(self.user, collection, **params)
        return Response({"batch": batch.pk if batch else None})

    @extend_schema(
        request={"multipart/form-data": MetadataSerializer}, responses={201: MetadataSerializer}
    )
    @action(["POST"], detail=True, parser_classes=[UploadParser])
    def metadata(self, request: Request, id: int) -> Response:
        """Give records a patient, and any other columns by which to filter and group."""
        collection, params = get_collection(self.user, id), self.validated_body(MetadataSerializer)
        table = user_tables.add_metadata(self.user, collection, params["file"].named())
        counts = {"records": len(table.values), "patients": len(set(table.patients().values()))}
        return Response(counts | {"columns": table.columns}, 201)
