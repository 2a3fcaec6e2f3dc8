"""A collection's random samples. Their cases are listed and judged under `cases/`."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin
from vfweb.accounts.models import User
from vfweb.api.base import BaseViewSet
from vfweb.core.exceptions import NotFound
from vfweb.review.administration import worklist_admin
from vfweb.review.models import Sample, Source
from vfweb.review.worklists import sampling


class NewSampleSerializer(serializers.Serializer):
    size = serializers.IntegerField(
        min_value=1,
        max_value=5000,
        default=sampling.DEFAULT_SIZE,
        help_text="Windows, or all if there are fewer.",
    )
    seed = serializers.IntegerField(
        min_value=0, max_value=2**53, required=False, help_text="By default, one is chosen."
    )


class SampleStateSerializer(serializers.Serializer):
    closed = serializers.BooleanField(help_text="In no one's queue. Its verdicts stay.")


class SampleSerializer(serializers.Serializer):
    id = serializers.IntegerField()
    worklist = serializers.IntegerField(source="worklist_id")
    closed = serializers.BooleanField(source="worklist.closed")
    size = serializers.IntegerField()
    seed = serializers.IntegerField()
    stratified_by = serializers.CharField()
    record_count = serializers.IntegerField(help_text="The records that it was drawn from.")
    created_at = serializers.DateTimeField(source="worklist.created_at")


class StratumSerializer(serializers.Serializer):
    low = serializers.FloatField(help_text="The lowest score of the stratum.")
    high = serializers.FloatField()
    population = serializers.IntegerField(help_text="Its seconds in the collection.")
    drawn = serializers.IntegerField()
    judged = serializers.IntegerField()
    vf = serializers.IntegerField(help_text="Those judged to be VF or flutter.")


class EstimateSerializer(serializers.Serializer):
    """A percentage with its 95% interval. Null means not defined."""

    value = serializers.FloatField(allow_null=True)
    low = serializers.FloatField(allow_null=True)
    high = serializers.FloatField(allow_null=True)


class AccuracySerializer(serializers.Serializer):
    se = EstimateSerializer()
    sp = EstimateSerializer()
    ppv = EstimateSerializer()


class SampleReportSerializer(SampleSerializer):
    strata = StratumSerializer(many=True)
    judged = serializers.IntegerField(help_text="The windows that the estimates rest on.")
    unsure = serializers.IntegerField()
    disputed = serializers.IntegerField(help_text="Reviewers differ on whether these are VF.")
    waiting = serializers.IntegerField()
    removed = serializers.IntegerField(help_text="Their records have left the collection.")
    detectors = serializers.DictField(child=AccuracySerializer())
    incomplete = serializers.ListField(
        child=serializers.CharField(), help_text="Detectors that lack results for some windows."
    )
    own_only = serializers.BooleanField(
        help_text="Blind review leaves you only the counts of your own verdicts."
    )


class SampleViewSet(BaseViewSet):
    queryset = Sample.objects.none()

    @extend_schema(responses=SampleSerializer(many=True))
    def list(self, request: Request, collection: int) -> Response:
        """The collection's samples, newest first."""
        return self.paginate(
            sampling.samples_of(get_collection(self.user, collection)), SampleSerializer
        )

    @extend_schema(request=NewSampleSerializer, responses={201: SampleReportSerializer})
    def create(self, request: Request, collection: int) -> Response:
        """Admins: draw a stratified random sample of windows, and raise a case for each."""
        parent = get_collection(self.user, collection)
        require_admin(self.user)
        settings = {"name": Source.SAMPLE.label, "source": Source.SAMPLE}
        made = worklist_admin.create(
            self.user, parent, settings, **self.validated_body(NewSampleSerializer)
        )
        return Response(_report(self.user, made.sample), 201)

    @extend_schema(responses=SampleReportSerializer)
    def retrieve(self, request: Request, collection: int, id: int) -> Response:
        """Each detector's Se, Sp and +P over the whole collection, from the verdicts so far."""
        return Response(_report(self.user, self._get(collection, id)))

    @extend_schema(request=SampleStateSerializer, responses=SampleSerializer)
    def partial_update(self, request: Request, collection: int, id: int) -> Response:
        """Admins: close a sample, or open it again."""
        sample = self._get(collection, id)
        require_admin(self.user)
        params = self.validated_body(SampleStateSerializer, partial=True)
        worklist_admin.change(self.user, sample.worklist, params)
        return Response(SampleSerializer(sample).data)

    def _get(self, collection_id: int, sample_id: int) -> Sample:
        samples = sampling.samples_of(get_collection(self.user, collection_id))
        if found := samples.filter(pk=sample_id).first():
            return found
        raise NotFound(f"This collection has no sample {sample_id}.")


def _report(user: User, sample: Sample) -> dict:
    fields = {
        name: getattr(sample, name)
        for name in (
            "id",
            "worklist",
            "worklist_id",
            "size",
            "seed",
            "stratified_by",
            "record_count",
        )
    }
    return SampleReportSerializer(fields | vars(sampling.report(user, sample))).data
