"""Changes to an annotation. Each adds a revision; one made on a stale revision is a conflict."""

from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import inputs
from vfweb.api.base import Resource
from vfweb.api.shapes import AnnotationShape, CountShape
from vfweb.review import annotations, previews
from vfweb.review.models import Annotation, Label

CREATED = {201: AnnotationShape}


class OpinionInput(s.Serializer):
    label = s.ChoiceField(Label.choices)  # type: ignore[assignment]
    start_s = inputs.Seconds(required=False)
    end_s = inputs.Seconds(required=False)
    comment = s.CharField(max_length=5000, allow_blank=True, required=False)


class Correction(OpinionInput, inputs.Reason):
    """What is left out stays as it was."""

    label = s.ChoiceField(Label.choices, required=False)  # type: ignore[assignment]


class Acceptance(inputs.Reason):
    annotations = s.ListField(child=inputs.Id(), allow_empty=False, max_length=5000)


class ChangeSerializer(s.Serializer):
    start_s = s.FloatField()
    end_s = s.FloatField()
    before = s.CharField(help_text="A rhythm's code, `no VF` or `unlabelled`.")
    after = s.CharField()


class PreviewSerializer(s.Serializer):
    changes = ChangeSerializer(many=True)
    summary = s.CharField(help_text="The same in words.")


def request_id() -> s.UUIDField:
    return s.UUIDField(required=False, help_text="A request sent again with it is stored once.")


def opinion_in(given: Mapping[str, Any]) -> annotations.Opinion:
    times = given.get("start_s"), given.get("end_s")
    return annotations.Opinion(given.get("label"), *times, given.get("comment"))


def created(annotation: Annotation) -> Response:
    return Response(AnnotationShape(annotation).data, 201)


class Annotations(Resource):
    queryset = Annotation.objects.none()

    @extend_schema(responses=AnnotationShape)
    def retrieve(self, request: Request, id: int) -> Response:
        """One revision."""
        return Response(AnnotationShape(self._get(id)).data)

    @extend_schema(request=Correction, responses=CREATED)
    @action(["POST"], detail=True)
    def correct(self, request: Request, id: int) -> Response:
        """Change your own annotation; or as an admin, with a reason, anyone's."""
        old, given = self._get(id), self.body(Correction)
        return created(annotations.correct(self.user, old, opinion_in(given), given["reason"]))

    @extend_schema(request=inputs.Reason, responses=CREATED)
    @action(["POST"], detail=True)
    def retire(self, request: Request, id: int) -> Response:
        """Take an annotation out of force. It stays in the history."""
        return created(annotations.retire(self.user, self._get(id), **self.body(inputs.Reason)))

    @extend_schema(request=inputs.Reason, responses=CREATED)
    @action(["POST"], detail=True)
    def restore(self, request: Request, id: int) -> Response:
        """Put a retired annotation back in force."""
        return created(annotations.restore(self.user, self._get(id), **self.body(inputs.Reason)))

    @extend_schema(request=None, responses=CREATED)
    @action(["POST"], detail=True)
    def undo(self, request: Request, id: int) -> Response:
        """Go back to how things were before this revision of yours."""
        return created(annotations.undo(self.user, self._get(id)))

    @extend_schema(responses=PreviewSerializer)
    @action(["GET"], detail=True)
    def changes(self, request: Request, id: int) -> Response:
        """Admins: what accepting this verdict or mark would change in the curated reference."""
        return Response(PreviewSerializer(previews.of_annotation(self.user, self._get(id))).data)

    @extend_schema(request=Acceptance, responses=CountShape)
    @action(["POST"], detail=False)
    def accept(self, request: Request) -> Response:
        """Admins: take verdicts or marks into the curated reference, all of them or none."""
        given = self.body(Acceptance)
        verdicts = [self._get(each) for each in set(given["annotations"])]
        return Response({"count": len(annotations.accept(self.user, verdicts, given["reason"]))})

    def _get(self, annotation_id: int) -> Annotation:
        return annotations.get_annotation(self.user, annotation_id)
