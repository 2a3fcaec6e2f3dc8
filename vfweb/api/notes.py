"""A collection's notes that are not understood, and corrections of its stored references."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.accounts.access import get_collection, require_admin
from vfweb.accounts.models import Collection
from vfweb.api import inputs
from vfweb.api.base import Resource
from vfweb.api.record_curation import LabelSummarySerializer
from vfweb.records import notes
from vfweb.review import relabelling


class UnknownNoteSerializer(s.Serializer):
    text = s.CharField()
    count = s.IntegerField()
    records = s.IntegerField(help_text="How many records have it.")
    example_record = s.IntegerField()
    label = s.CharField(allow_null=True)  # type: ignore[assignment]


class NoteLabelSerializer(s.Serializer):
    text = s.CharField(max_length=4000)
    label = s.CharField(  # type: ignore[assignment]
        default=None,
        allow_null=True,
        help_text="Such as `VF` or `OTHER`; `IGNORE` if it is not a rhythm; null to take it back.",
    )


class NoteEncodingSerializer(s.Serializer):
    encoding = s.CharField(default="", allow_blank=True, max_length=40, help_text="Such as `gbk`.")


class LabelCheckSerializer(s.Serializer):
    waiting = s.IntegerField(help_text="Records still to be read. Post `label-check/` until 0.")


class CorrectionSerializer(s.Serializer):
    record = s.IntegerField(source="record.pk")
    name = s.CharField(source="record.name")
    stored = LabelSummarySerializer()
    corrected = LabelSummarySerializer()


class AcceptCorrectionsSerializer(s.Serializer):
    records = inputs.Names(child=inputs.Id(), max_length=1000)


class CorrectedSerializer(s.Serializer):
    corrected = s.IntegerField()


class CollectionNotesViewSet(Resource):
    queryset = Collection.objects.none()

    @extend_schema(responses=UnknownNoteSerializer(many=True))
    @action(["GET"], detail=True)
    def notes(self, request: Request, id: int) -> Response:
        """Admins: the notes that may name a rhythm and are not understood, with their counts."""
        return self.page_of(
            notes.unknown_notes(self.user, self._as_admin(id)), UnknownNoteSerializer
        )

    @extend_schema(request=NoteLabelSerializer, responses=LabelCheckSerializer)
    @notes.mapping.post
    def label_note(self, request: Request, id: int) -> Response:
        """Admins: say what a note means, in the records that have it and in later ones."""
        collection, given = self._as_admin(id), self.body(NoteLabelSerializer)
        notes.label_note(self.user, collection, given["text"], given["label"])
        return self.label_check(request, id)

    @extend_schema(request=NoteEncodingSerializer, responses=LabelCheckSerializer)
    @action(["POST"], detail=True, url_path="note-encoding")
    def note_encoding(self, request: Request, id: int) -> Response:
        """Admins: choose the encoding of notes that are not UTF-8. Empty means Windows-1252."""
        collection = self._as_admin(id)
        notes.choose_encoding(self.user, collection, self.body(NoteEncodingSerializer)["encoding"])
        return self.label_check(request, id)

    @extend_schema(request=None, responses=LabelCheckSerializer)
    @action(["POST"], detail=True, url_path="label-check")
    def label_check(self, request: Request, id: int) -> Response:
        """Admins: for a few seconds, read again the records whose labels may be out of date."""
        return Response({"waiting": relabelling.check_some(self.user, self._as_admin(id))})

    @extend_schema(responses=CorrectionSerializer(many=True))
    @action(["GET"], detail=True)
    def corrections(self, request: Request, id: int) -> Response:
        """Admins: the records in which `label-check/` found another reference than is stored."""
        return self.page(
            relabelling.offered(self.user, self._as_admin(id)),
            lambda some: CorrectionSerializer(map(relabelling.Correction.of, some), many=True).data,
        )

    @extend_schema(request=AcceptCorrectionsSerializer, responses=CorrectedSerializer)
    @corrections.mapping.post
    def accept_corrections(self, request: Request, id: int) -> Response:
        """Admins: correct these records' references. Verdicts and frozen versions stay."""
        collection, given = self._as_admin(id), self.body(AcceptCorrectionsSerializer)
        return Response({"corrected": relabelling.correct(self.user, collection, given["records"])})

    def _as_admin(self, collection_id: int) -> Collection:
        collection = get_collection(self.user, collection_id)
        require_admin(self.user)
        return collection
