"""The routes of a record read in hindsight: its episodes, beats and events."""

from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api.base import BaseViewSet
from vfweb.api.cases.annotations import created, request_id_field
from vfweb.api.fields import IdField, SecondsField
from vfweb.api.serializers import AnnotationSerializer
from vfweb.core.exceptions import Conflict
from vfweb.records.access import get_stored_record
from vfweb.review.cases import annotations
from vfweb.review.cases.blinding import get_record, hidden_in
from vfweb.review.summary.record import RecordSummary
from vfweb.runs import findings, services
from vfweb.runs.models import FoundEpisode, Run, RunSummary


class RunQuerySerializer(serializers.Serializer):
    run = IdField(required=False, help_text="By default, the record's main run.")


class EpisodesQuerySerializer(RunQuerySerializer):
    kind = serializers.ChoiceField(
        FoundEpisode.Kind.values,
        default=FoundEpisode.Kind.EPISODE,
        help_text="`unreadable`: noise, missing signal and compressions. `dropped`: doubtful runs.",
    )


class BeatsQuerySerializer(RunQuerySerializer):
    start = SecondsField(default=0)
    end = SecondsField(required=False)


class EpisodeSerializer(serializers.Serializer):
    rhythm = serializers.CharField(help_text="VF, VT, ASYS, NOISE, MISSING or COMPRESSIONS.")
    start_s = serializers.FloatField()
    end_s = serializers.FloatField()
    rate_bpm = serializers.FloatField(allow_null=True, help_text="Of VT.")
    rhythm_before = serializers.CharField(allow_null=True)
    rate_before_bpm = serializers.FloatField(allow_null=True)
    vf_probability = serializers.FloatField(allow_null=True)
    doubtful = serializers.BooleanField()
    doubts = serializers.ListField(child=serializers.CharField())


class BeatsSerializer(serializers.Serializer):
    annotated = serializers.BooleanField(help_text="Whether they are an annotation file's.")
    beats_s = serializers.ListField(child=serializers.FloatField())


class RecordEventSerializer(serializers.Serializer):
    time_s = serializers.FloatField()
    duration_s = serializers.FloatField(help_text="0 if none was given.")
    text = serializers.CharField()
    kind = serializers.CharField(help_text="shock, compressions, compressions_end or note.")
    by = serializers.CharField(allow_null=True, help_text="Null for a note in the record's files.")
    annotation = serializers.IntegerField(allow_null=True, help_text="By which to change it.")


class NewEventSerializer(serializers.Serializer):
    time_s = SecondsField()
    end_s = SecondsField(required=False)
    text = serializers.CharField(max_length=5000)
    request_id = request_id_field()


class RecordSummaryMixin(BaseViewSet):
    @extend_schema(parameters=[EpisodesQuerySerializer], responses=EpisodeSerializer(many=True))
    @action(["GET"], detail=True, pagination_class=None)
    def episodes(self, request: Request, id: int) -> Response:
        """The episodes that were found, as `vfweb episodes` gives them."""
        params = self.validated_query(EpisodesQuerySerializer)
        run, summary = self._read_run(id, params.get("run"))
        if not summary.has_rhythms and params["kind"] != FoundEpisode.Kind.UNREADABLE:
            raise Conflict("This run has no results of fusion, from which episodes are found.")
        return Response([it.episode.as_json() for it in run.episodes.filter(kind=params["kind"])])

    @extend_schema(parameters=[BeatsQuerySerializer], responses=BeatsSerializer)
    @action(["GET"], detail=True)
    def beats(self, request: Request, id: int) -> Response:
        """The times of the beats. There are none in VF, noise or missing signal."""
        params = self.validated_query(BeatsQuerySerializer)
        run, summary = self._read_run(id, params.get("run"))
        end_s = params.get("end", run.record.duration_s)
        beats_s = findings.beats_between(run, params["start"], end_s).round(3).tolist()
        return Response({"annotated": summary.has_annotated_beats, "beats_s": beats_s})

    @extend_schema(responses=RecordEventSerializer(many=True))
    @action(["GET"], detail=True)
    def events(self, request: Request, id: int) -> Response:
        """The notes in the record's files and reviewers' events, as far as you may see them."""
        run = services.get_run(get_record(self.user, id))
        return self.paginate(RecordSummary.open(self.user, run).events(), RecordEventSerializer)

    @extend_schema(
        request={"application/json": NewEventSerializer}, responses={201: AnnotationSerializer}
    )
    @events.mapping.post
    def add_event(self, request: Request, id: int) -> Response:
        """Add an event. It is an annotation with no label, and can be changed as any other."""
        record, params = get_stored_record(self.user, id), self.validated_body(NewEventSerializer)
        return created(annotations.add_event(self.user, record, **params))

    def _read_run(self, record_id: int, run_id: int | None) -> tuple[Run, RunSummary]:
        record = get_record(self.user, record_id)
        hidden_in(self.user, record).forbid("detectors", "reference")
        run = services.get_run(record, run_id)
        services.require_done(run)
        if summary := RunSummary.objects.filter(run=run).first():
            return run, summary
        raise Conflict("A worker has yet to find this record's episodes. Try again shortly.")
