"""The routes of a record that concern people: cases, annotations and assignment."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api.base import BaseViewSet
from vfweb.api.cases.annotations import (
    AnnotationInputSerializer,
    parse_annotation,
    request_id_field,
)
from vfweb.api.fields import SecondsField
from vfweb.api.parameters import ReasonSerializer
from vfweb.api.serializers import AnnotationSerializer, CaseSerializer
from vfweb.records.access import get_stored_record
from vfweb.review.cases import annotations as history
from vfweb.review.cases import listing, queue
from vfweb.review.cases.blinding import get_record, hidden_in, visible_annotations
from vfweb.review.models import Layer
from vfweb.review.questions import Label


class MarkSerializer(AnnotationInputSerializer, ReasonSerializer):
    label = serializers.ChoiceField(Label.choices)  # type: ignore[assignment]
    answers = None  # type: ignore[assignment]
    start_s = SecondsField()
    end_s = SecondsField()
    layer = serializers.ChoiceField(Layer.choices, default=Layer.REVIEW)
    request_id = request_id_field()


class HistoryQuerySerializer(serializers.Serializer):
    history = serializers.BooleanField(
        default=False, help_text="Replaced and retired revisions too."
    )


class AssigneesSerializer(serializers.Serializer):
    reviewers = serializers.ListField(
        child=serializers.CharField(), help_text="User names. None means everyone."
    )


class RecordReviewMixin(BaseViewSet):
    @extend_schema(responses=CaseSerializer(many=True))
    @action(["GET"], detail=True)
    def cases(self, request: Request, id: int) -> Response:
        """The stretches that deserve an expert, the most worth a look first."""
        cases = listing.cases_of(get_record(self.user, id))
        return self.paginate_with(
            cases, lambda page_rows: listing.describe_cases(self.user, page_rows)
        )

    @extend_schema(parameters=[HistoryQuerySerializer], responses=AnnotationSerializer(many=True))
    @action(["GET"], detail=True)
    def annotations(self, request: Request, id: int) -> Response:
        """The verdicts, marks and curated labels that you may see."""
        record = get_record(self.user, id)
        visible = visible_annotations(self.user, record, hidden_in(self.user, record))
        wanted = (
            visible
            if self.validated_query(HistoryQuerySerializer)["history"]
            else visible.in_force()
        )
        return self.paginate(wanted, AnnotationSerializer)

    @extend_schema(
        request={"application/json": MarkSerializer}, responses={201: AnnotationSerializer}
    )
    @annotations.mapping.post
    def mark(self, request: Request, id: int) -> Response:
        """Label any interval. Admins can write straight into the curated layer."""
        record, params = get_stored_record(self.user, id), self.validated_body(MarkSerializer)
        options = {name: params.get(name) for name in ("layer", "reason", "request_id")}
        mark = history.mark(self.user, record, parse_annotation(params), **options)  # type: ignore[arg-type]
        return Response(AnnotationSerializer(mark).data, 201)

    @extend_schema(request={"application/json": AssigneesSerializer}, responses=AssigneesSerializer)
    @action(["PUT"], detail=True)
    def assignees(self, request: Request, id: int) -> Response:
        """Admins: put the record in these reviewers' queues only."""
        record, params = get_stored_record(self.user, id), self.validated_body(AssigneesSerializer)
        queue.assign(self.user, record, params["reviewers"])
        return Response(params)
