"""Changes to an annotation. Each adds a revision; one made on a stale revision is a conflict."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api.base import BaseViewSet
from vfweb.api.fields import IdField, SecondsField
from vfweb.api.parameters import ReasonSerializer
from vfweb.api.serializers import AnnotationSerializer, CountSerializer
from vfweb.review.cases import annotations
from vfweb.review.models import Annotation
from vfweb.review.questions import Label
from vfweb.review.reference import previews

CREATED = {201: AnnotationSerializer}


class AnswersSerializer(serializers.Serializer):
    label = serializers.CharField(  # type: ignore[assignment]
        required=False,
        max_length=100,
        help_text=f"Where the rhythm is asked: {', '.join(Label.values)} or a finer rhythm.",
    )
    answers = serializers.DictField(
        child=serializers.CharField(max_length=100),
        required=False,
        help_text="A choice for each of the case's other questions, by its id.",
    )


class AnnotationInputSerializer(AnswersSerializer):
    start_s = SecondsField(required=False)
    end_s = SecondsField(required=False)
    comment = serializers.CharField(max_length=5000, allow_blank=True, required=False)


class CorrectionSerializer(AnnotationInputSerializer, ReasonSerializer):
    """What is left out stays as it was."""


class AcceptanceSerializer(ReasonSerializer):
    annotations = serializers.ListField(child=IdField(), allow_empty=False, max_length=5000)


class ChangeSerializer(serializers.Serializer):
    start_s = serializers.FloatField()
    end_s = serializers.FloatField()
    before = serializers.CharField(help_text="A rhythm's code, `no VF` or `unlabelled`.")
    after = serializers.CharField()


class PreviewSerializer(serializers.Serializer):
    changes = ChangeSerializer(many=True)
    summary = serializers.CharField(help_text="The same in words.")


def request_id_field() -> serializers.UUIDField:
    return serializers.UUIDField(
        required=False, help_text="A request sent again with it is stored once."
    )


class UndoSerializer(serializers.Serializer):
    request_id = request_id_field()


def parse_annotation(params: Mapping[str, Any]) -> annotations.AnnotationFields:
    times = params.get("start_s"), params.get("end_s")
    return annotations.AnnotationFields(
        params.get("label"), *times, params.get("comment"), params.get("answers", {})
    )


def created(annotation: Annotation) -> Response:
    return Response(AnnotationSerializer(annotation).data, 201)


class AnnotationViewSet(BaseViewSet):
    queryset = Annotation.objects.none()

    @extend_schema(responses=AnnotationSerializer)
    def retrieve(self, request: Request, id: int) -> Response:
        """One revision."""
        return Response(AnnotationSerializer(self._get(id)).data)

    @extend_schema(request=CorrectionSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def correct(self, request: Request, id: int) -> Response:
        """Change your own annotation; or as an admin, with a reason, anyone's."""
        old, params = self._get(id), self.validated_body(CorrectionSerializer)
        return created(
            annotations.correct(self.user, old, parse_annotation(params), params["reason"])
        )

    @extend_schema(request=ReasonSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def retire(self, request: Request, id: int) -> Response:
        """Take an annotation out of force. It stays in the history."""
        return created(
            annotations.retire(self.user, self._get(id), **self.validated_body(ReasonSerializer))
        )

    @extend_schema(request=ReasonSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def restore(self, request: Request, id: int) -> Response:
        """Put a retired annotation back in force."""
        return created(
            annotations.restore(self.user, self._get(id), **self.validated_body(ReasonSerializer))
        )

    @extend_schema(request=UndoSerializer, responses=CREATED)
    @action(["POST"], detail=True)
    def undo(self, request: Request, id: int) -> Response:
        """Go back to how things were before this revision of yours, once later ones are undone."""
        last, params = self._get(id), self.validated_body(UndoSerializer)
        return created(annotations.undo(self.user, last, params.get("request_id")))

    @extend_schema(responses=PreviewSerializer)
    @action(["GET"], detail=True)
    def changes(self, request: Request, id: int) -> Response:
        """Admins: what accepting this verdict or mark would change in the curated reference."""
        return Response(PreviewSerializer(previews.of_annotation(self.user, self._get(id))).data)

    @extend_schema(request=AcceptanceSerializer, responses=CountSerializer)
    @action(["POST"], detail=False)
    def accept(self, request: Request) -> Response:
        """Admins: take verdicts or marks into the curated reference, all of them or none."""
        params = self.validated_body(AcceptanceSerializer)
        verdicts = [self._get(each) for each in set(params["annotations"])]
        return Response({"count": len(annotations.accept(self.user, verdicts, params["reason"]))})

    def _get(self, annotation_id: int) -> Annotation:
        return annotations.get_annotation(self.user, annotation_id)
