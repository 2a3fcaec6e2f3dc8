"""The routes of a record that concern people: cases, annotations and assignment."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import inputs, shapes
from vfweb.api.annotations import OpinionInput, opinion_in, request_id
from vfweb.api.base import Resource
from vfweb.records.access import get_record
from vfweb.review import annotations as history
from vfweb.review import listing, queue
from vfweb.review.blinding import hidden_in, visible_annotations
from vfweb.review.models import Layer


class Mark(OpinionInput, inputs.Reason):
    start_s = inputs.Seconds()
    end_s = inputs.Seconds()
    layer = s.ChoiceField(Layer.choices, default=Layer.REVIEW)
    request_id = request_id()


class HistoryQuery(s.Serializer):
    history = s.BooleanField(default=False, help_text="Replaced and retired revisions too.")


class Assignees(s.Serializer):
    reviewers = s.ListField(child=s.CharField(), help_text="User names. None means everyone.")


class RecordReview(Resource):
    @extend_schema(responses=shapes.CaseShape(many=True))
    @action(["GET"], detail=True)
    def cases(self, request: Request, id: int) -> Response:
        """The stretches that deserve an expert, the most worth a look first."""
        cases = listing.cases_of(get_record(self.user, id))
        return self.page(cases, lambda some: listing.describe_cases(self.user, some))

    @extend_schema(parameters=[HistoryQuery], responses=shapes.AnnotationShape(many=True))
    @action(["GET"], detail=True)
    def annotations(self, request: Request, id: int) -> Response:
        """The verdicts, marks and curated labels that you may see."""
        record = get_record(self.user, id)
        visible = visible_annotations(self.user, record, hidden_in(self.user, record))
        wanted = visible if self.query(HistoryQuery)["history"] else visible.in_force()
        return self.page_of(wanted, shapes.AnnotationShape)

    @extend_schema(request={"application/json": Mark}, responses={201: shapes.AnnotationShape})
    @annotations.mapping.post
    def mark(self, request: Request, id: int) -> Response:
        """Label any interval. Admins can write straight into the curated layer."""
        record, given = get_record(self.user, id), self.body(Mark)
        options = {name: given.get(name) for name in ("layer", "reason", "request_id")}
        mark = history.mark(self.user, record, opinion_in(given), **options)  # type: ignore[arg-type]
        return Response(shapes.AnnotationShape(mark).data, 201)

    @extend_schema(request={"application/json": Assignees}, responses=Assignees)
    @action(["PUT"], detail=True)
    def assignees(self, request: Request, id: int) -> Response:
        """Admins: put the record in these reviewers' queues only."""
        record, given = get_record(self.user, id), self.body(Assignees)
        queue.assign(self.user, record, given["reviewers"])
        return Response(given)
