"""The route of a collection's AHA table."""

from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.parameters import (
    RapidRateSerializer,
    ReferenceQuerySerializer,
    SubgroupQuerySerializer,
    parse_method,
)
from vfweb.review.exports import tables
from vfweb.review.statistics import collection_statistics
from vfweb.review.statistics.collection_statistics import CollectionSummary


class AhaQuerySerializer(
    ReferenceQuerySerializer,
    RapidRateSerializer,
    SubgroupQuerySerializer,
    downloads.TableQuerySerializer,
):
    pass


class RhythmClassSerializer(serializers.Serializer):
    id = serializers.CharField()
    name = serializers.CharField()
    measure = serializers.CharField(help_text="`se` where a shock counts as right, or else `sp`.")
    goal = serializers.FloatField(allow_null=True)
    lower_limit_goal = serializers.FloatField(allow_null=True)


class AhaResultSerializer(serializers.Serializer):
    patients = serializers.IntegerField(help_text="Those that have the class; see `unit`.")
    windows = serializers.IntegerField()
    value = serializers.FloatField(
        allow_null=True, help_text="Percent, each patient as one sample."
    )
    lower_limit = serializers.FloatField(allow_null=True, help_text="Exact, one-sided 90%.")
    all_windows = serializers.FloatField(allow_null=True, help_text="Percent of all the windows.")
    meets_goal = serializers.BooleanField(allow_null=True)
    enough_samples = serializers.BooleanField(allow_null=True, help_text="For any goal to be met.")


class AhaTableSerializer(serializers.Serializer):
    reference = serializers.CharField()
    records, patients = serializers.IntegerField(), serializers.IntegerField()
    unit = serializers.CharField()
    before_review = serializers.DictField(required=False, help_text="As `detectors`.")
    groups = serializers.DictField(required=False)
    left_out = serializers.DictField(child=serializers.IntegerField())
    rapid_vt_bpm = serializers.FloatField()
    classes = RhythmClassSerializer(many=True)
    detectors = serializers.DictField(child=serializers.DictField(child=AhaResultSerializer()))


class AhaMixin(BaseViewSet):
    @extend_schema(
        parameters=[AhaQuerySerializer],
        responses=downloads.TABLE | {(200, "application/json"): AhaTableSerializer},
    )
    @action(["GET"], detail=True)
    def aha(self, request: Request, id: int) -> HttpResponseBase:
        """Each detector by rhythm class, against the AHA's goals for defibrillators."""
        collection, params = get_collection(self.user, id), self.validated_query(AhaQuerySerializer)
        summary = collection_statistics.current(self.user, collection, parse_method(params))
        table = _table(summary)
        if "groups" in summary:
            table["groups"] = {value: _table(each) for value, each in summary["groups"].items()}
        if params["format"] == "json":
            return Response(table)
        name = f"{collection.name}-aha"
        return downloads.table(name, params["format"], tables.AHA_COLUMNS, tables.aha(table))


def _table(summary: CollectionSummary) -> dict[str, Any]:
    names = "reference", "records", "patients", "unit", "left_out"
    table = {name: value for name, value in summary.items() if name in names} | summary["aha"]
    if "before_review" in summary:
        table["before_review"] = summary["before_review"]["aha"]["detectors"]
    return table
