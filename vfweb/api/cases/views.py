"""Cases across records: the queue, verdicts and decisions."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api.base import BaseViewSet
from vfweb.api.cases.annotations import (
    CREATED,
    AnnotationInputSerializer,
    PreviewSerializer,
    created,
    parse_annotation,
    request_id_field,
)
from vfweb.api.fields import IdField, SecondsField
from vfweb.api.parameters import JudgingSerializer, ReasonSerializer
from vfweb.api.serializers import CaseDetailSerializer, CaseSerializer
from vfweb.api.worklists.practice import PracticeProgressSerializer
from vfweb.review.cases import annotations, listing, queue
from vfweb.review.models import Case, Label
from vfweb.review.reference import curation, previews
from vfweb.review.worklists import practice


class QueueQuerySerializer(serializers.Serializer):
    queue = serializers.ChoiceField(
        list(queue.QUEUES),
        required=False,
        help_text="`mine`, the default: waiting for your verdict. "
        "For admins, `disputed` and `agreed`.",
    )
    collection = IdField(required=False)
    sample = IdField(required=False, help_text="A sample's cases: all, unless `queue` is given.")
    practice = IdField(required=False, help_text="A practice set's cases, in the same way.")


class ProposalSerializer(serializers.Serializer):
    """By default, the verdict that `accept` would take."""

    label = serializers.ChoiceField(Label.choices, required=False)  # type: ignore[assignment]
    start_s = SecondsField(required=False)
    end_s = SecondsField(required=False)


class AnswerSerializer(serializers.Serializer):
    label = serializers.ChoiceField(Label.choices)  # type: ignore[assignment]


class FeedbackSerializer(serializers.Serializer):
    given = serializers.CharField(help_text="Your answer.")
    label = serializers.CharField(help_text="The admin's decision.")  # type: ignore[assignment]
    correct = serializers.BooleanField()
    start_s = serializers.FloatField()
    end_s = serializers.FloatField()
    reason = serializers.CharField(allow_blank=True)
    progress = PracticeProgressSerializer()


class VerdictSerializer(AnnotationInputSerializer):
    replaces = IdField(allow_null=True, default=None, help_text="Your earlier verdict, if any.")
    request_id = request_id_field()


class SeenSerializer(serializers.Serializer):
    seen = IdField(allow_null=True, default=None, help_text="The `revision` that you read.")


class DecisionSerializer(AnnotationInputSerializer, ReasonSerializer, SeenSerializer):
    replaces = IdField(
        allow_null=True, default=None, help_text="Your own last decision or undo since, if any."
    )
    request_id = request_id_field()


class CaseViewSet(BaseViewSet):
    queryset = Case.objects.none()

    @extend_schema(parameters=[QueueQuerySerializer], responses=CaseSerializer(many=True))
    def list(self, request: Request) -> Response:
        """A queue of cases, the record most worth a look first, with its cases together."""
        waiting = queue.select(self.user, **self.validated_query(QueueQuerySerializer))
        # The verdict that finishes a record may arrive while its case is being listed.
        is_judging = isinstance(waiting, queue.ReviewQueue)
        return self.paginate_with(
            waiting, lambda page_rows: listing.describe_cases(self.user, page_rows, is_judging)
        )

    @extend_schema(parameters=[JudgingSerializer], responses=CaseDetailSerializer)
    def retrieve(self, request: Request, id: int) -> Response:
        """A case, with what has been said about it."""
        case, params = queue.get_case(self.user, id), self.validated_query(JudgingSerializer)
        described = listing.describe_in_full(self.user, case, params["judging"])
        return Response(CaseDetailSerializer(described).data)

    @extend_schema(request=VerdictSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def verdict(self, request: Request, id: int) -> Response:
        """Say what the rhythm is. Times that are left out are those of the case."""
        case, params = queue.get_case(self.user, id), self.validated_body(VerdictSerializer)
        options = {"replaces": params["replaces"], "request_id": params.get("request_id")}
        return created(
            annotations.give_verdict(self.user, case, parse_annotation(params), **options)
        )

    @extend_schema(request=AnswerSerializer, responses=FeedbackSerializer)
    @action(["POST"], detail=True)
    def answer(self, request: Request, id: int) -> Response:
        """Answer a practice case, and learn the decision. Only an attempt's first answer counts."""
        case, params = queue.get_case(self.user, id), self.validated_body(AnswerSerializer)
        return Response(FeedbackSerializer(practice.answer(self.user, case, params["label"])).data)

    @extend_schema(parameters=[ProposalSerializer], responses=PreviewSerializer)
    @action(["GET"], detail=True)
    def changes(self, request: Request, id: int) -> Response:
        """Admins: what accepting or settling the case would change in the curated reference."""
        case, params = queue.get_case(self.user, id), self.validated_query(ProposalSerializer)
        return Response(
            PreviewSerializer(previews.of_case(self.user, case, parse_annotation(params))).data
        )

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def skip(self, request: Request, id: int) -> Response:
        """Send a case to the back of your queue."""
        queue.skip(self.user, queue.get_case(self.user, id))
        return Response(status=204)

    @extend_schema(responses={204: None})
    @skip.mapping.delete
    def unskip(self, request: Request, id: int) -> Response:
        """Put a skipped case back in its place."""
        queue.unskip(self.user, queue.get_case(self.user, id))
        return Response(status=204)

    @extend_schema(request=SeenSerializer, responses={204: None})
    @action(["POST"], detail=True)
    def accept(self, request: Request, id: int) -> Response:
        """Admins: take an agreed case's verdict into the curated reference."""
        case = queue.get_case(self.user, id)
        seen = {case.pk: self.validated_body(SeenSerializer)["seen"]}
        curation.accept_agreed(self.user, case.record.collection, seen)
        return Response(status=204)

    @extend_schema(request=DecisionSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def settle(self, request: Request, id: int) -> Response:
        """Admins: decide a case, with a reason. The decision joins the curated reference."""
        case, params = queue.get_case(self.user, id), self.validated_body(DecisionSerializer)
        options = {name: params.get(name) for name in ("seen", "replaces", "request_id")}
        return created(
            annotations.settle(
                self.user, case, parse_annotation(params), params["reason"], **options
            )
        )
