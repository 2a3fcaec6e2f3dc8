"""A collection's practice sets. Their cases are listed and answered under `cases/`."""

from typing import Any

from django.db.models import QuerySet
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin
from vfweb.accounts.models import Collection, User
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import IdField
from vfweb.core.exceptions import NotFound
from vfweb.review.administration import worklist_admin
from vfweb.review.cases.progress import get_worklist
from vfweb.review.models import PracticeSet, Source
from vfweb.review.worklists import practice


class PracticeProgressSerializer(serializers.Serializer):
    answered = serializers.IntegerField(help_text="In the current attempt.")
    correct = serializers.IntegerField()
    total = serializers.IntegerField()
    score = serializers.FloatField(help_text="Percent of all of the set's cases.")
    pass_mark = serializers.IntegerField(allow_null=True)
    passed = serializers.BooleanField(help_text="Some finished attempt reached the pass mark.")
    attempts = serializers.IntegerField()


def pass_mark_field() -> serializers.IntegerField:
    return serializers.IntegerField(
        min_value=1,
        max_value=100,
        allow_null=True,
        required=False,
        help_text="The percentage that a reviewer needs before their queue opens.",
    )


class PracticeRulesSerializer(serializers.Serializer):
    name = serializers.CharField(max_length=100)
    pass_mark = pass_mark_field()


class PracticeCasesSerializer(serializers.Serializer):
    cases = serializers.ListField(
        source="case_ids",
        child=IdField(),
        max_length=500,
        required=False,
        help_text="Settled cases. By default, `size` of them at random.",
    )
    size = serializers.IntegerField(min_value=1, max_value=500, default=practice.DEFAULT_SIZE)
    of = IdField(required=False, help_text="A worklist, whose cases and questions are practised.")
    pass_mark = pass_mark_field()


class NewPracticeSetSerializer(PracticeRulesSerializer, PracticeCasesSerializer):
    pass


def parse_practice(user: User, collection: Collection, params: dict[str, Any]) -> dict[str, Any]:
    """The arguments of `practice.fill`."""
    of = params.get("of") and get_worklist(user, pk=params["of"], collection=collection.pk)
    return params | {"of": of}


class PracticeSetSerializer(PracticeRulesSerializer):
    id = serializers.IntegerField()
    worklist = serializers.IntegerField(source="worklist_id")
    name = serializers.CharField(source="worklist.name")
    progress = serializers.SerializerMethodField(help_text="Your own.")
    results = serializers.SerializerMethodField(help_text="For admins: everyone's, by name.")

    @extend_schema_field(PracticeProgressSerializer)
    def get_progress(self, practice_set: PracticeSet) -> dict:
        return vars(practice.progress_of(self.context["user"], practice_set))

    @extend_schema_field(serializers.DictField(child=PracticeProgressSerializer()))
    def get_results(self, practice_set: PracticeSet) -> dict:
        user = self.context["user"]
        results = practice.results_of(user, practice_set) if user.is_admin else {}
        return {name: vars(progress) for name, progress in results.items()}


class PracticeSetViewSet(BaseViewSet):
    queryset = PracticeSet.objects.none()

    @extend_schema(responses=PracticeSetSerializer(many=True))
    def list(self, request: Request, collection: int) -> Response:
        """The collection's practice sets, with your progress."""
        sets = self._sets(collection)
        return self.paginate_with(
            sets, lambda page_rows: [self._describe(each) for each in page_rows]
        )

    @extend_schema(request=NewPracticeSetSerializer, responses={201: PracticeSetSerializer})
    def create(self, request: Request, collection: int) -> Response:
        """Admins: make a practice set from settled cases."""
        parent = get_collection(self.user, collection)
        require_admin(self.user)
        params = self.validated_body(NewPracticeSetSerializer)
        settings = {"name": params.pop("name"), "source": Source.PRACTICE}
        made = worklist_admin.create(
            self.user, parent, settings, **parse_practice(self.user, parent, params)
        )
        return Response(self._describe(made.practice_set), 201)

    @extend_schema(responses=PracticeSetSerializer)
    def retrieve(self, request: Request, collection: int, id: int) -> Response:
        """A practice set, with your progress."""
        return Response(self._describe(self._get(collection, id)))

    @extend_schema(request=PracticeRulesSerializer, responses=PracticeSetSerializer)
    def partial_update(self, request: Request, collection: int, id: int) -> Response:
        """Admins: rename a set, or change its pass mark."""
        practice_set = self._get(collection, id)
        params = self.validated_body(PracticeRulesSerializer, partial=True)
        worklist_admin.change(self.user, practice_set.worklist, params)
        return Response(self._describe(self._get(collection, id)))

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, collection: int, id: int) -> Response:
        """Admins: delete a set and its answers. The settled cases stay."""
        worklist_admin.delete(self.user, self._get(collection, id).worklist)
        return Response(status=204)

    @extend_schema(request=None, responses=PracticeSetSerializer)
    @action(["POST"], detail=True)
    def restart(self, request: Request, collection: int, id: int) -> Response:
        """Begin a new attempt. A pass is kept."""
        practice_set = self._get(collection, id)
        practice.restart(self.user, practice_set)
        return Response(self._describe(practice_set))

    def _sets(self, collection_id: int) -> QuerySet[PracticeSet]:
        collection = get_collection(self.user, collection_id)
        return PracticeSet.objects.filter(worklist__collection=collection).select_related(
            "worklist"
        )

    def _get(self, collection_id: int, set_id: int) -> PracticeSet:
        if found := self._sets(collection_id).filter(pk=set_id).first():
            return found
        raise NotFound(f"This collection has no practice set {set_id}.")

    def _describe(self, practice_set: PracticeSet) -> dict:
        return PracticeSetSerializer(practice_set, context={"user": self.user}).data
