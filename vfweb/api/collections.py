"""Collections: their rules, statistics, reference versions and bulk actions."""

from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.records import MAX_TABLE_BYTES
from vfweb.accounts.access import get_collection, require_admin, visible_collections
from vfweb.accounts.models import Collection
from vfweb.accounts.services import set_members
from vfweb.api import downloads, uploads
from vfweb.api.aha import AhaMixin
from vfweb.api.batches import BatchSerializer
from vfweb.api.events import EventsMixin
from vfweb.api.fields import CommaSeparatedListField
from vfweb.api.figures import RocFigureMixin
from vfweb.api.parameters import parse_method
from vfweb.api.record_results import ExportQuerySerializer, export_request
from vfweb.api.serializers import CountSerializer
from vfweb.review import collection_statistics, curation, exports, references
from vfweb.review.reviewer_agreement import between_reviewers
from vfweb.runs import batches


class CollectionSerializer(serializers.ModelSerializer):
    members = serializers.ListField(
        child=serializers.CharField(), source="member_names", required=False
    )
    panel = CommaSeparatedListField(
        child=serializers.CharField(),
        required=False,
        help_text="Two ids mean A against B; none, the default.",
    )

    class Meta:
        model = Collection
        fields = (
            *("id", "name", "members", "reviews_needed", "blind", "hide_detectors"),
            *("hide_reference", "panel", "queue_whole_records", "show_patient_fields"),
        )


class ReferenceVersionSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    created_by = serializers.CharField(source="created_by.username", read_only=True)
    created_at = serializers.DateTimeField(read_only=True)


class CollectionExportQuerySerializer(ExportQuerySerializer, downloads.TableQuerySerializer):
    run = None  # type: ignore[assignment]
    format = serializers.ChoiceField(exports.TABLE_FORMATS, default="json")


class ReviewerPairSerializer(serializers.Serializer):
    reviewers = serializers.ListField(child=serializers.CharField())
    cases = serializers.IntegerField()
    same = serializers.IntegerField()
    cohen_kappa = serializers.FloatField(allow_null=True)


class ReviewerAgreementSerializer(serializers.Serializer):
    cases = serializers.IntegerField()
    fleiss_kappa = serializers.FloatField(allow_null=True)
    pairs = ReviewerPairSerializer(many=True)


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


class CollectionViewSet(AhaMixin, EventsMixin, RocFigureMixin):
    queryset = Collection.objects.none()

    @extend_schema(responses=CollectionSerializer(many=True))
    def list(self, request: Request) -> Response:
        """The collections that you are in; for admins, all."""
        collections = visible_collections(self.user).prefetch_related("members")
        return self.paginate(collections, CollectionSerializer)

    @extend_schema(request=CollectionSerializer, responses={201: CollectionSerializer})
    def create(self, request: Request) -> Response:
        """Admins: add a collection."""
        return Response(self._save(Collection(), partial=False), 201)

    @extend_schema(responses=CollectionSerializer)
    def retrieve(self, request: Request, id: int) -> Response:
        """A collection's members and rules."""
        return Response(CollectionSerializer(self._get(id)).data)

    @extend_schema(request=CollectionSerializer, responses=CollectionSerializer)
    def partial_update(self, request: Request, id: int) -> Response:
        """Admins: change members and rules. A new panel raises the cases again."""
        return Response(self._save(self._get(id), partial=True))

    @extend_schema(parameters=[downloads.StatisticsQuerySerializer], responses=downloads.STATISTICS)
    @action(["GET"], detail=True)
    def statistics(self, request: Request, id: int) -> HttpResponseBase:
        """Each detector against the reference, pooled over every lead of every record."""
        collection, params = (
            self._get(id),
            self.validated_query(downloads.StatisticsQuerySerializer),
        )
        summary = collection_statistics.current(self.user, collection, parse_method(params))
        del summary["aha"]
        return downloads.statistics(collection.name, params["format"], summary)

    @extend_schema(responses=ReviewerAgreementSerializer)
    @action(["GET"], detail=True, url_path="reviewer-agreement")
    def reviewer_agreement(self, request: Request, id: int) -> Response:
        """Cohen's and Fleiss' kappa over the cases that several reviewers have judged."""
        return Response(asdict(between_reviewers(self.user, self._get(id))))

    @extend_schema(responses=ReferenceVersionSerializer(many=True))
    @action(["GET"], detail=True)
    def versions(self, request: Request, id: int) -> Response:
        """The frozen versions of the curated reference."""
        return self.paginate(
            self._get(id).versions.select_related("created_by"), ReferenceVersionSerializer
        )

    @extend_schema(request=ReferenceVersionSerializer, responses={201: ReferenceVersionSerializer})
    @versions.mapping.post
    def freeze(self, request: Request, id: int) -> Response:
        """Admins: freeze today's curated reference under a name."""
        version = references.freeze(
            self.user, self._get(id), self.validated_body(ReferenceVersionSerializer)["name"]
        )
        return Response(ReferenceVersionSerializer(version).data, 201)

    @extend_schema(request=LabelTableSerializer, responses=ImportResultSerializer)
    @action(["POST"], detail=True, parser_classes=[uploads.UploadParser])
    def labels(self, request: Request, id: int) -> Response:
        """Import a spreadsheet's rows as your marks. After one bad row, nothing is imported."""
        collection, params = self._get(id), self.validated_body(LabelTableSerializer)
        upload = params["file"]
        with upload.path.open("rb") as file:
            content = file.read(MAX_TABLE_BYTES + 1)  # enough for the reader to refuse it
        return Response(
            curation.import_labels(
                self.user, collection, upload.name, content, accept=params["accept"]
            )
        )

    @extend_schema(parameters=[CollectionExportQuerySerializer], responses=downloads.TABLE)
    @action(["GET"], detail=True)
    def export(self, request: Request, id: int) -> HttpResponseBase:
        """One table for all records that have what is asked for."""
        collection, params = self._get(id), self.validated_query(CollectionExportQuerySerializer)
        wanted = export_request(params)
        rows = exports.collection_rows(self.user, collection, wanted)
        name = f"{collection.name}-{wanted.subject}"
        return downloads.table(name, params["format"], wanted.columns, rows)

    @extend_schema(request=None, responses=CountSerializer)
    @action(["POST"], detail=True, url_path="accept-agreed")
    def accept_agreed(self, request: Request, id: int) -> Response:
        """Admins: accept every case that has enough reviews and no dispute."""
        return Response({"count": curation.accept_agreed(self.user, self._get(id))})

    @extend_schema(request=None, responses={202: BatchSerializer})
    @action(["POST"], detail=True, url_path="update-runs")
    def update_runs(self, request: Request, id: int) -> Response:
        """Analyse again, as a batch, each record that lacks any of today's detectors."""
        batch = curation.update_outdated(self.user, self._get(id))
        return Response(batches.describe_each(self.user, [batch])[0], 202)

    def _get(self, collection_id: int) -> Collection:
        return get_collection(self.user, collection_id)

    @transaction.atomic
    def _save(self, collection: Collection, *, partial: bool) -> Any:
        require_admin(self.user)
        params = self.validated_body(CollectionSerializer, partial=partial)
        members = params.pop("member_names", None)
        for name, value in params.items():
            setattr(collection, name, value)
        curation.save_collection(self.user, collection)
        if members is not None:
            set_members(collection, members)
        return CollectionSerializer(collection).data
