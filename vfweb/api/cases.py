"""Cases across records: the queue, verdicts and decisions."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import inputs, shapes
from vfweb.api.annotations import (
    CREATED,
    OpinionInput,
    PreviewSerializer,
    created,
    opinion_in,
    request_id,
)
from vfweb.api.base import Resource
from vfweb.api.practice import PracticeProgressSerializer
from vfweb.review import annotations, curation, listing, practice, previews, queue
from vfweb.review.models import Case, Label


class QueueQuery(s.Serializer):
    queue = s.ChoiceField(
        list(queue.QUEUES),
        required=False,
        help_text="`mine`, the default: waiting for your verdict. "
        "For admins, `disputed` and `agreed`.",
    )
    collection = inputs.Id(required=False)
    sample = inputs.Id(required=False, help_text="A sample's cases: all, unless `queue` is given.")
    practice = inputs.Id(required=False, help_text="A practice set's cases, in the same way.")


class ProposalSerializer(s.Serializer):
    """By default, the verdict that `accept` would take."""

    label = s.ChoiceField(Label.choices, required=False)  # type: ignore[assignment]
    start_s = inputs.Seconds(required=False)
    end_s = inputs.Seconds(required=False)


class AnswerSerializer(s.Serializer):
    label = s.ChoiceField(Label.choices)  # type: ignore[assignment]


class FeedbackSerializer(s.Serializer):
    given = s.CharField(help_text="Your answer.")
    label = s.CharField(help_text="The admin's decision.")  # type: ignore[assignment]
    correct = s.BooleanField()
    start_s = s.FloatField()
    end_s = s.FloatField()
    reason = s.CharField(allow_blank=True)
    progress = PracticeProgressSerializer()


class Verdict(OpinionInput):
    replaces = inputs.Id(allow_null=True, default=None, help_text="Your earlier verdict, if any.")
    request_id = request_id()


class Decision(OpinionInput, inputs.Reason):
    seen = inputs.Id(allow_null=True, default=None, help_text="The `revision` that you read.")
    request_id = request_id()


class Cases(Resource):
    queryset = Case.objects.none()

    @extend_schema(parameters=[QueueQuery], responses=shapes.CaseShape(many=True))
    def list(self, request: Request) -> Response:
        """A queue of cases, the record most worth a look first, with its cases together."""
        waiting = queue.select(self.user, **self.query(QueueQuery))
        return self.page(waiting, lambda some: listing.describe_cases(self.user, some))

    @extend_schema(responses=shapes.CaseInFullShape)
    def retrieve(self, request: Request, id: int) -> Response:
        """A case, with what has been said about it."""
        case = queue.get_case(self.user, id)
        return Response(shapes.CaseInFullShape(listing.describe_in_full(self.user, case)).data)

    @extend_schema(request=Verdict, responses=CREATED)
    @action(["POST"], detail=True)
    def verdict(self, request: Request, id: int) -> Response:
        """Say what the rhythm is. Times that are left out are those of the case."""
        case, given = queue.get_case(self.user, id), self.body(Verdict)
        options = {"replaces": given["replaces"], "request_id": given.get("request_id")}
        return created(annotations.give_verdict(self.user, case, opinion_in(given), **options))

    @extend_schema(request=AnswerSerializer, responses=FeedbackSerializer)
    @action(["POST"], detail=True)
    def answer(self, request: Request, id: int) -> Response:
        """Answer a practice case, and learn the decision. Only an attempt's first answer counts."""
        case, given = queue.get_case(self.user, id), self.body(AnswerSerializer)
        return Response(FeedbackSerializer(practice.answer(self.user, case, given["label"])).data)

    @extend_schema(parameters=[ProposalSerializer], responses=PreviewSerializer)
    @action(["GET"], detail=True)
    def changes(self, request: Request, id: int) -> Response:
        """Admins: what accepting or settling the case would change in the curated reference."""
        case, given = queue.get_case(self.user, id), self.query(ProposalSerializer)
        return Response(
            PreviewSerializer(previews.of_case(self.user, case, opinion_in(given))).data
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

    @extend_schema(request=None, responses={204: None})
    @action(["POST"], detail=True)
    def accept(self, request: Request, id: int) -> Response:
        """Admins: take an agreed case's verdict into the curated reference."""
        case = queue.get_case(self.user, id)
        curation.accept_agreed(self.user, case.record.collection, only=case)
        return Response(status=204)

    @extend_schema(request=Decision, responses=CREATED)
    @action(["POST"], detail=True)
    def settle(self, request: Request, id: int) -> Response:
        """Admins: decide a case, with a reason. The decision joins the curated reference."""
        case, given = queue.get_case(self.user, id), self.body(Decision)
        options = {"seen": given["seen"], "request_id": given.get("request_id")}
        return created(
            annotations.settle(self.user, case, opinion_in(given), given["reason"], **options)
        )
