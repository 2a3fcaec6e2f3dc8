"""The routes of a paired comparison, and of the report."""

from typing import Any

from django.http import HttpResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection
from vfweb.api.base import BaseViewSet
from vfweb.api.parameters import (
    MethodQuerySerializer,
    RapidRateSerializer,
    SubgroupQuerySerializer,
    parse_method,
)
from vfweb.core.exceptions import Refused
from vfweb.review.statistics import comparison

_SIDE = "A detector's id, or `ID@N` for that detector as in run N or upload N."


class ComparisonQuerySerializer(MethodQuerySerializer, SubgroupQuerySerializer):
    a = serializers.CharField(help_text=_SIDE)
    b = serializers.CharField(help_text=_SIDE)
    group_by = None  # type: ignore[assignment]


class OptionalPairQuerySerializer(
    MethodQuerySerializer, SubgroupQuerySerializer, RapidRateSerializer
):
    a = serializers.CharField(default="", help_text=_SIDE)
    b = serializers.CharField(default="", help_text=_SIDE)


class IntervalEstimateSerializer(serializers.Serializer):
    value, low, high = (serializers.FloatField(allow_null=True) for _ in range(3))


class StretchSerializer(serializers.Serializer):
    record = serializers.IntegerField()
    record_name = serializers.CharField()
    start_s, end_s = serializers.FloatField(), serializers.FloatField()
    vf = serializers.BooleanField(help_text="What the reference says there.")
    lead = serializers.IntegerField(help_text="The `channel` that shows it best.")


class ComparisonSerializer(serializers.Serializer):
    a, b, reference, conclusion, unit = (serializers.CharField() for _ in range(5))
    records, patients = serializers.IntegerField(), serializers.IntegerField()
    is_worse = serializers.BooleanField(help_text="A difference's whole interval is below 0.")
    not_covered = serializers.ListField(child=serializers.CharField(), help_text="Records' ids.")
    of_a, of_b = (serializers.DictField(child=IntervalEstimateSerializer()) for _ in range(2))
    difference = serializers.DictField(child=IntervalEstimateSerializer(), help_text="B less A.")
    worse, better = StretchSerializer(many=True), StretchSerializer(many=True)
    record_names = serializers.DictField(child=serializers.CharField())
    before_review = serializers.DictField(required=False, allow_null=True)


def describe(compared: comparison.CollectionComparison) -> dict[str, Any]:
    names = compared["record_names"]
    stretches = {
        word: [
            it | {"record": int(it["record"]), "record_name": names[it["record"]]} for it in found
        ]
        for word, found in (("worse", compared["worse"]), ("better", compared["better"]))
    }
    return {**compared, **stretches}


class ComparisonMixin(BaseViewSet):
    @extend_schema(parameters=[ComparisonQuerySerializer], responses=ComparisonSerializer)
    @action(["GET"], detail=True)
    def comparison(self, request: Request, id: int) -> Response:
        """B against A on the same seconds, and the stretches where B is worse and better."""
        collection = get_collection(self.user, id)
        params = self.validated_query(ComparisonQuerySerializer)
        options = parse_method(params)
        return Response(
            describe(comparison.between(self.user, collection, params["a"], params["b"], options))
        )

    @extend_schema(
        parameters=[OptionalPairQuerySerializer], responses={(200, "text/html"): OpenApiTypes.STR}
    )
    @action(["GET"], detail=True)
    def report(self, request: Request, id: int) -> HttpResponse:
        """The evaluation in one printable file, with the comparison of `a` and `b` if given."""
        from vfweb.review.exports import evaluation_report  # Matplotlib is slow to import.

        collection = get_collection(self.user, id)
        params = self.validated_query(OptionalPairQuerySerializer)
        if bool(params["a"]) != bool(params["b"]):
            raise Refused("A comparison needs both a and b.")
        pair = (params["a"], params["b"]) if params["a"] else None
        return HttpResponse(
            evaluation_report.as_html(self.user, collection, parse_method(params), pair)
        )
