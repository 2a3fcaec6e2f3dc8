"""Collections, with their members and rules."""

from typing import Any

from django.db import transaction
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin, visible_collections
from vfweb.accounts.models import Collection
from vfweb.accounts.services import set_members
from vfweb.api.exports.collections import CollectionExportMixin
from vfweb.api.exports.figures import RocFigureMixin
from vfweb.api.fields import CommaSeparatedListField
from vfweb.api.records.batches import BatchSerializer
from vfweb.api.reference.curation import CurationMixin
from vfweb.api.statistics.aha import AhaMixin
from vfweb.api.statistics.comparison import ComparisonMixin
from vfweb.api.statistics.own_detectors import OwnDetectorsMixin
from vfweb.api.statistics.views import StatisticsMixin
from vfweb.api.summary.collection import CollectionEpisodesMixin
from vfweb.api.worklists.events import EventsMixin
from vfweb.review.administration import collection_admin
from vfweb.runs import batches


class CollectionSerializer(serializers.ModelSerializer):
    members = serializers.ListField(
        child=serializers.CharField(), source="member_names", required=False
    )
    members_seen = CommaSeparatedListField(
        child=serializers.CharField(),
        write_only=True,
        required=False,
        help_text="The members as you read them. Only your changes to these are then made.",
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
            *("members_seen", "thresholds"),
        )
        read_only_fields = ("thresholds",)


class CollectionViewSet(
    AhaMixin,
    CollectionEpisodesMixin,
    ComparisonMixin,
    OwnDetectorsMixin,
    CollectionExportMixin,
    CurationMixin,
    EventsMixin,
    RocFigureMixin,
    StatisticsMixin,
):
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

    @extend_schema(request=None, responses={202: BatchSerializer})
    @action(["POST"], detail=True, url_path="update-runs")
    def update_runs(self, request: Request, id: int) -> Response:
        """Analyse again, as a batch, each record that lacks any of today's detectors."""
        batch = collection_admin.update_outdated(self.user, self._get(id))
        return Response(batches.describe_each(self.user, [batch])[0], 202)

    def _get(self, collection_id: int) -> Collection:
        return get_collection(self.user, collection_id)

    @transaction.atomic
    def _save(self, collection: Collection, *, partial: bool) -> Any:
        require_admin(self.user)
        params = self.validated_body(CollectionSerializer, partial=partial)
        members, seen = params.pop("member_names", None), params.pop("members_seen", None)
        collection_admin.save_collection(self.user, collection, **params)
        if members is not None:
            set_members(collection, members, seen)
        return CollectionSerializer(collection).data
