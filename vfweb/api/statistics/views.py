"""The routes of a collection's statistics, and of its reviewers' agreement."""

from dataclasses import asdict

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.parameters import parse_method
from vfweb.review.statistics import collection_statistics
from vfweb.review.statistics.reviewer_agreement import between_reviewers


class ReviewerPairSerializer(serializers.Serializer):
    reviewers = serializers.ListField(child=serializers.CharField())
    cases = serializers.IntegerField()
    same = serializers.IntegerField()
    cohen_kappa = serializers.FloatField(allow_null=True)


class ReviewerAgreementSerializer(serializers.Serializer):
    cases = serializers.IntegerField()
    fleiss_kappa = serializers.FloatField(allow_null=True)
    pairs = ReviewerPairSerializer(many=True)


class StatisticsMixin(BaseViewSet):
    @extend_schema(parameters=[downloads.StatisticsQuerySerializer], responses=downloads.STATISTICS)
    @action(["GET"], detail=True)
    def statistics(self, request: Request, id: int) -> HttpResponseBase:
        """Each detector against the reference, pooled over every lead of every record."""
        collection, params = (
            get_collection(self.user, id),
            self.validated_query(downloads.StatisticsQuerySerializer),
        )
        summary = collection_statistics.current(self.user, collection, parse_method(params))
        return downloads.statistics(collection.name, params["format"], summary)

    @extend_schema(responses=ReviewerAgreementSerializer)
    @action(["GET"], detail=True, url_path="reviewer-agreement")
    def reviewer_agreement(self, request: Request, id: int) -> Response:
        """Cohen's and Fleiss' kappa over the cases that several reviewers have judged."""
        return Response(asdict(between_reviewers(self.user, get_collection(self.user, id))))
