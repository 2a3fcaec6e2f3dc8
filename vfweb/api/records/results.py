"""The routes of a record that concern detectors: runs, results, agreement and exports."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpResponse, HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import downloads
from vfweb.api.exports.figures import RecordFigureMixin
from vfweb.api.exports.record_signals import RecordSignalsMixin
from vfweb.api.fields import SecondsField, signal_indices_field
from vfweb.api.parameters import (
    AgreementQuerySerializer,
    DetectorChoiceSerializer,
    LeadQuerySerializer,
    ReferenceQuerySerializer,
    parse_method,
    parse_selection,
)
from vfweb.api.serializers import AgreementSerializer, ResultsSerializer, RunSerializer
from vfweb.core.storage import scratch_folder
from vfweb.records.access import get_stored_record
from vfweb.review.cases.blinding import get_record, hidden_in
from vfweb.review.exports import files, report, tables
from vfweb.review.reference.references import ReferenceChoice, run_of
from vfweb.review.statistics import scoring
from vfweb.runs import own_detectors, services
from vfweb.runs.models import Run

_SUFFIXES = {"wfdb": "vfw", "edf": "edf"}


class ResultsQuerySerializer(LeadQuerySerializer, ReferenceQuerySerializer):
    start = SecondsField(default=0, help_text="The first second wanted.")
    end = SecondsField(required=False, help_text="The last second wanted.")


class ExportQuerySerializer(LeadQuerySerializer, ReferenceQuerySerializer):
    content = serializers.ChoiceField(files.CONTENTS, default="reference")
    format = serializers.ChoiceField([*files.TABLE_FORMATS, *_SUFFIXES], default="json")
    detector = serializers.CharField(
        default="", help_text="Whose episodes, with `content=detector`."
    )
    signals = serializers.ChoiceField(
        ["leads", "all"], default="leads", help_text="What EDF+ holds."
    )


def export_request(params: Mapping[str, Any]) -> files.ExportOptions:
    choice = ReferenceChoice.parse(params["reference"])
    all_signals = params.get("signals") == "all"
    return files.ExportOptions(
        params["content"], choice, params["detector"], params["channel"], all_signals
    )


class NewRunSerializer(DetectorChoiceSerializer):
    ecg = signal_indices_field()


class OwnDetectorUploadSerializer(serializers.Serializer):
    name = serializers.SlugField(max_length=40, help_text="It is shown and scored as `own-NAME`.")
    file = serializers.FileField(allow_empty_file=True, help_text="A WFDB annotation file.")


class OwnDetectorSerializer(serializers.Serializer):
    id = serializers.CharField(source="__str__")
    episodes = serializers.ListField(
        source="spans", child=serializers.ListField(child=serializers.FloatField())
    )
    warnings = serializers.ListField(child=serializers.CharField())


class RecordResultsMixin(RecordSignalsMixin, RecordFigureMixin):
    @extend_schema(parameters=[ResultsQuerySerializer], responses=ResultsSerializer)
    @action(["GET"], detail=True)
    def results(self, request: Request, id: int) -> Response:
        """Each detector's score and decision for each second of one lead.

        The header `X-Reference` says which kind of reference blind review let you have.
        """
        run, params = self._run(id, ResultsQuerySerializer)
        choice = ReferenceChoice.parse(params["reference"])
        line = tables.line(
            self.user, run, params["channel"], choice, params["start"], params.get("end")
        )
        hidden = hidden_in(self.user, run.record)
        used = "hidden" if hidden.reference else choice.allowed(self.user, hidden).kind
        return Response(line, headers={"X-Reference": used})

    @extend_schema(parameters=[AgreementQuerySerializer], responses=AgreementSerializer)
    @action(["GET"], detail=True)
    def agreement(self, request: Request, id: int) -> Response:
        """Each detector against the reference, and kappa between detectors."""
        run, params = self._run(id, AgreementQuerySerializer)
        method = parse_method(params)
        return Response(scoring.for_record(self.user, run, params["channel"], method))

    @extend_schema(responses=RunSerializer(many=True))
    @action(["GET"], detail=True)
    def runs(self, request: Request, id: int) -> Response:
        """Every analysis of the record, oldest first."""
        return self.paginate(get_record(self.user, id).runs.all(), RunSerializer)

    @extend_schema(request={"application/json": NewRunSerializer}, responses={202: RunSerializer})
    @runs.mapping.post
    def start_run(self, request: Request, id: int) -> Response:
        """Analyse again, with other detectors, parameters or signals. Earlier runs stay."""
        record, params = get_stored_record(self.user, id), self.validated_body(NewRunSerializer)
        run = services.start_run(self.user, record, parse_selection(params), ecg=params.get("ecg"))
        return Response(RunSerializer(run).data, 202)

    @extend_schema(request=None, responses=RunSerializer)
    @action(["POST"], detail=True, url_path="runs/<int:run>/make-main")
    def make_main(self, request: Request, id: int, run: int) -> Response:
        """Let this run be the one behind the record's cases and its collection's statistics."""
        chosen = services.get_run(get_stored_record(self.user, id), run)
        services.choose_main(self.user, chosen)
        return Response(RunSerializer(chosen).data)

    @extend_schema(
        request={"multipart/form-data": OwnDetectorUploadSerializer},
        responses={201: OwnDetectorSerializer},
    )
    @action(["POST"], detail=True, url_path="own-detectors")
    def own_detectors(self, request: Request, id: int) -> Response:
        """Have the annotation file of your own detector scored and drawn beside ours."""
        record = get_stored_record(self.user, id)
        params = self.validated_body(OwnDetectorUploadSerializer)
        upload = params["file"]
        added = own_detectors.add_annotation_file(self.user, record, params["name"], upload.named())
        return Response(OwnDetectorSerializer(added).data, 201)

    @extend_schema(responses={204: None})
    @action(["DELETE"], detail=True, url_path="own-detectors/<slug:name>")
    def own_detector(self, request: Request, id: int, name: str) -> Response:
        """Remove an uploaded detector."""
        record = get_stored_record(self.user, id)
        own_detectors.withdraw(self.user, record.collection, name, record)
        return Response(status=204)

    @extend_schema(parameters=[ExportQuerySerializer], responses=downloads.TABLE | downloads.BINARY)
    @action(["GET"], detail=True)
    def export(self, request: Request, id: int) -> HttpResponseBase:
        """A reference, a detector's episodes or the annotation history, as a file."""
        run, params = self._run(id, ExportQuerySerializer)
        wanted, file_format = export_request(params), params["format"]
        name = f"{run.record.name}-{wanted.subject}"
        if file_format in files.TABLE_FORMATS:
            rows = files.rows(self.user, run, wanted)
            return downloads.table(name, file_format, wanted.columns, rows)
        suffix = _SUFFIXES[file_format]
        with scratch_folder() as folder:
            path = folder / f"export.{suffix}"
            files.write_marks(self.user, run, wanted, file_format, path)
            return downloads.binary(f"{name}.{suffix}", path.open("rb"))

    @extend_schema(
        parameters=[AgreementQuerySerializer], responses={(200, "text/html"): OpenApiTypes.STR}
    )
    @action(["GET"], detail=True)
    def report(self, request: Request, id: int) -> HttpResponse:
        """A printable page with the record's strips and statistics, which needs no other file."""
        run, params = self._run(id, AgreementQuerySerializer)
        return HttpResponse(report.as_html(self.user, run, params["channel"], parse_method(params)))

    def _run(
        self, record_id: int, serializer_class: type[serializers.Serializer]
    ) -> tuple[Run, dict[str, Any]]:
        record, params = get_record(self.user, record_id), self.validated_query(serializer_class)
        return run_of(record, ReferenceChoice.parse(params["reference"]), params.get("run")), params
