"""A collection's worklists, and their results. Their cases are under `cases/`."""

from typing import Any

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin
from vfweb.accounts.models import Collection
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.parameters import MethodQuerySerializer, SubgroupQuerySerializer, parse_method
from vfweb.api.serializers import QuestionSerializer
from vfweb.api.worklists.practice import PracticeCasesSerializer, parse_practice, pass_mark_field
from vfweb.api.worklists.samples import EstimateSerializer, NewSampleSerializer
from vfweb.review import questions
from vfweb.review.administration import worklist_admin
from vfweb.review.cases import progress
from vfweb.review.exports.answer_table import AnswerTable
from vfweb.review.models import Source, Worklist
from vfweb.review.statistics import comparison
from vfweb.review.statistics.worklist_results import WorklistResults
from vfweb.review.worklists import stretches


def _names(help_text: str) -> serializers.ListField:
    return serializers.ListField(child=serializers.CharField(), required=False, help_text=help_text)


def _rule(help_text: str) -> serializers.BooleanField:
    return serializers.BooleanField(
        required=False, allow_null=True, help_text=f"{help_text} Null follows the collection."
    )


class WorklistSettingsSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    questions = serializers.ListField(
        child=QuestionSerializer(),
        max_length=questions.MAX_QUESTIONS,
        required=False,
        help_text="By default, the rhythm.",
    )
    reviewers = _names("User names. With none, every reviewer of the collection.")
    adjudicators = _names("Reviewers who settle its disputes, and see no names or detectors.")
    reviews_needed = serializers.IntegerField(
        min_value=1,
        max_value=99,
        required=False,
        allow_null=True,
        help_text="Null follows the collection.",
    )
    blind = _rule("Hide other reviewers' verdicts.")
    hide_detectors = _rule("Hide the detectors.")
    hide_reference = _rule("Hide the reference, and the record's name.")
    hide_event_text = serializers.BooleanField(required=False)
    closed = serializers.BooleanField(
        required=False, help_text="It waits for no one, and hides nothing."
    )

    def validate_questions(self, given: list[Any]) -> list[Any]:
        return given or questions.rhythm_only()


class WorklistChangeSerializer(WorklistSettingsSerializer):
    pass_mark = pass_mark_field()


class NewWorklistSerializer(WorklistSettingsSerializer):
    """`pair` and `worse` also take `a` and `b`, and `worse` the method of a comparison and `size`.

    `sample` and `practice` take the fields of their own routes.
    """

    source = serializers.ChoiceField(Source.choices)  # type: ignore[assignment]
    detectors = _names("For `detectors`: a panel. By default, `fusion`.")


class PairSerializer(serializers.Serializer):
    a, b = serializers.CharField(), serializers.CharField()


class StretchesSerializer(MethodQuerySerializer, SubgroupQuerySerializer):
    size = serializers.IntegerField(min_value=1, max_value=10_000, default=stretches.DEFAULT_SIZE)


class WorklistSerializer(NewWorklistSerializer):
    id = serializers.IntegerField()
    is_default = serializers.BooleanField(help_text="Its source's cases go here unless told.")
    sample = serializers.IntegerField(allow_null=True)
    practice_set = serializers.IntegerField(allow_null=True)
    cases = serializers.IntegerField()


class ResultsQuerySerializer(downloads.TableQuerySerializer):
    group_by = serializers.CharField(
        default="", help_text="A column of the metadata or the events."
    )


class ShareSerializer(EstimateSerializer):
    count = serializers.IntegerField()


class QuestionResultsSerializer(serializers.Serializer):
    text = serializers.CharField()
    kappa = serializers.FloatField(allow_null=True)
    kappa_method = serializers.CharField(help_text="Cohen for two reviewers, or else Fleiss.")
    kappa_cases = serializers.IntegerField(help_text="Those with two or more blind verdicts.")
    choices = serializers.DictField(child=ShareSerializer())


class WorklistResultsSerializer(serializers.Serializer):
    cases = serializers.IntegerField()
    states = serializers.DictField(child=serializers.IntegerField())
    reviewers = serializers.DictField(child=serializers.IntegerField(), help_text="Their verdicts.")
    counted = serializers.IntegerField(
        help_text="The agreed and settled cases, which the shares are of."
    )
    patients = serializers.IntegerField()
    unit = serializers.CharField(help_text="`records` unless every patient is known.")
    questions = serializers.DictField(child=QuestionResultsSerializer())
    groups = serializers.DictField(required=False, help_text="By value, each as the whole.")


def describe(worklist: Worklist) -> dict[str, Any]:
    plain = (
        "id",
        "name",
        "source",
        "is_default",
        "detectors",
        "questions",
        "hide_event_text",
        "closed",
    )
    described = {name: getattr(worklist, name) for name in plain} | worklist.rules
    for name in ("reviewers", "adjudicators"):
        described[name] = sorted(each.username for each in getattr(worklist, name).all())
    for name in ("sample", "practice_set"):
        described[name] = getattr(getattr(worklist, name, None), "pk", None)
    return described | {
        "cases": worklist.cases.filter(active=True, record__removed_at=None).count()
    }


class WorklistViewSet(BaseViewSet):
    queryset = Worklist.objects.none()

    @extend_schema(responses=WorklistSerializer(many=True))
    def list(self, request: Request, collection: int) -> Response:
        """The collection's worklists."""
        worklists = get_collection(self.user, collection).worklists.all()
        worklists = worklists.select_related("sample", "practice_set")
        worklists = worklists.prefetch_related("reviewers", "adjudicators")
        return self.paginate_with(worklists, lambda page_rows: [*map(describe, page_rows)])

    @extend_schema(request=NewWorklistSerializer, responses={201: WorklistSerializer})
    def create(self, request: Request, collection: int) -> Response:
        """Admins: make a worklist. Any member can make one of the source `worse`."""
        parent = get_collection(self.user, collection)
        if not isinstance(request.data, dict) or request.data.get("source") != Source.WORSE:
            require_admin(self.user)
        settings = self.validated_body(NewWorklistSerializer)
        if settings["source"] in (Source.PAIR, Source.WORSE):
            settings["detectors"] = [*self.validated_body(PairSerializer).values()]
        made = worklist_admin.create(
            self.user, parent, settings, **self._of_source(parent, settings)
        )
        return Response(describe(made), 201)

    def _of_source(self, collection: Collection, settings: dict[str, Any]) -> dict[str, Any]:
        if settings["source"] == Source.SAMPLE:
            return self.validated_body(NewSampleSerializer)
        if settings["source"] == Source.PRACTICE:
            return parse_practice(
                self.user, collection, self.validated_body(PracticeCasesSerializer)
            )
        if settings["source"] == Source.WORSE:
            params, (a, b) = self.validated_body(StretchesSerializer), settings["detectors"]
            compared = comparison.between(self.user, collection, a, b, parse_method(params))
            return {"stretches": compared["worse"], "size": params["size"]}
        return {}

    @extend_schema(responses=WorklistSerializer)
    def retrieve(self, request: Request, collection: int, id: int) -> Response:
        """A worklist's questions, people and rules."""
        return Response(describe(self._get(collection, id)))

    @extend_schema(request=WorklistChangeSerializer, responses=WorklistSerializer)
    def partial_update(self, request: Request, collection: int, id: int) -> Response:
        """Admins: change or close a worklist. Questions that are answered keep their meaning."""
        worklist = self._get(collection, id)
        worklist_admin.require_manager(self.user, worklist)
        # Whole, since `partial` would let the parts of a question be left out too.
        given = {"name": worklist.name, **serializers.DictField().run_validation(request.data)}
        serializer = WorklistChangeSerializer(data=given)
        serializer.is_valid(raise_exception=True)
        worklist_admin.change(self.user, worklist, serializer.validated_data)
        return Response(describe(worklist))

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, collection: int, id: int) -> Response:
        """Admins: delete practice, or a worklist that has no verdict."""
        worklist_admin.delete(self.user, self._get(collection, id))
        return Response(status=204)

    @extend_schema(
        parameters=[ResultsQuerySerializer],
        responses={
            (200, "application/json"): WorklistResultsSerializer,
            (200, "text/csv"): OpenApiTypes.STR,
        },
    )
    @action(["GET"], detail=True)
    def results(self, request: Request, collection: int, id: int) -> HttpResponseBase:
        """Each answer's share of the agreed and settled cases, and kappa. As CSV, a row a case."""
        worklist, params = self._get(collection, id), self.validated_query(ResultsQuerySerializer)
        results = WorklistResults(self.user, worklist)
        if params["format"] == "json":
            return Response(results.summary(params["group_by"]))
        table = AnswerTable(
            [each["id"] for each in worklist.questions],
            sorted({each["by"] for case in results.cases for each in case["verdicts"]}),
            [each for each in results.metadata.columns if each != "text"],
        )
        return downloads.table(worklist.name, "csv", table.columns, table.rows(results.cases))

    def _get(self, collection_id: int, worklist_id: int) -> Worklist:
        return progress.get_worklist(self.user, pk=worklist_id, collection=collection_id)
