"""The routes of a record that concern detectors: runs, results, agreement and exports."""

from collections.abc import Mapping
from typing import Any

from django.http import HttpResponse, HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import downloads, inputs, shapes
from vfweb.api.figures import RecordFigureMixin
from vfweb.api.record_signals import RecordSignalsMixin
from vfweb.records.access import get_record
from vfweb.review import exports, report, statistics, tables
from vfweb.review.blinding import hidden_in
from vfweb.review.references import Choice
from vfweb.runs import services
from vfweb.runs.models import Run
from vfweb.storage import scratch_folder

_SUFFIXES = {"wfdb": "vfw", "edf": "edf"}


class ResultsQuery(inputs.LeadQuery, inputs.ReferenceQuery):
    start = inputs.Seconds(default=0, help_text="The first second wanted.")
    end = inputs.Seconds(required=False, help_text="The last second wanted.")


class ExportQuery(inputs.LeadQuery, inputs.ReferenceQuery):
    content = s.ChoiceField(exports.CONTENTS, default="reference")
    format = s.ChoiceField([*exports.TABLE_FORMATS, *_SUFFIXES], default="json")
    detector = s.CharField(default="", help_text="Whose episodes, with `content=detector`.")
    signals = s.ChoiceField(["leads", "all"], default="leads", help_text="What EDF+ holds.")


def export_request(given: Mapping[str, Any]) -> exports.Request:
    choice = Choice.parse(given["reference"])
    all_signals = given.get("signals") == "all"
    return exports.Request(
        given["content"], choice, given["detector"], given["channel"], all_signals
    )


class NewRun(inputs.DetectorChoice):
    ecg = inputs.signal_numbers()


class OwnDetectorUpload(s.Serializer):
    name = s.SlugField(max_length=40, help_text="It is shown and scored as `own-NAME`.")
    file = s.FileField(allow_empty_file=True, help_text="A WFDB annotation file.")


class OwnDetectorShape(s.Serializer):
    id = s.CharField(source="__str__")
    episodes = s.ListField(source="spans", child=s.ListField(child=s.FloatField()))
    warnings = s.ListField(child=s.CharField())


class RecordResults(RecordSignalsMixin, RecordFigureMixin):
    @extend_schema(parameters=[ResultsQuery], responses=shapes.ResultsShape)
    @action(["GET"], detail=True)
    def results(self, request: Request, id: int) -> Response:
        """Each detector's score and decision for each second of one lead.

        The header `X-Reference` says which kind of reference blind review let you have.
        """
        run, given = self._run(id, ResultsQuery)
        choice = Choice.parse(given["reference"])
        line = tables.line(
            self.user, run, given["channel"], choice, given["start"], given.get("end")
        )
        hidden = hidden_in(self.user, run.record)
        used = "hidden" if hidden.reference else choice.allowed(self.user, hidden).kind
        return Response(line, headers={"X-Reference": used})

    @extend_schema(parameters=[inputs.AgreementQuery], responses=shapes.AgreementShape)
    @action(["GET"], detail=True)
    def agreement(self, request: Request, id: int) -> Response:
        """Each detector against the reference, and kappa between detectors."""
        run, given = self._run(id, inputs.AgreementQuery)
        method = inputs.method_in(given)
        return Response(statistics.for_record(self.user, run, given["channel"], method))

    @extend_schema(responses=shapes.RunShape(many=True))
    @action(["GET"], detail=True)
    def runs(self, request: Request, id: int) -> Response:
        """Every analysis of the record, oldest first."""
        return self.page_of(get_record(self.user, id).runs.all(), shapes.RunShape)

    @extend_schema(request={"application/json": NewRun}, responses={202: shapes.RunShape})
    @runs.mapping.post
    def start_run(self, request: Request, id: int) -> Response:
        """Analyse again, with other detectors, parameters or signals. Earlier runs stay."""
        record, given = get_record(self.user, id), self.body(NewRun)
        run = services.start_run(
            self.user, record, inputs.selection_in(given), ecg=given.get("ecg")
        )
        return Response(shapes.RunShape(run).data, 202)

    @extend_schema(request=None, responses=shapes.RunShape)
    @action(["POST"], detail=True, url_path="runs/<int:run>/make-main")
    def make_main(self, request: Request, id: int, run: int) -> Response:
        """Let this run be the one behind the record's cases and its collection's statistics."""
        chosen = services.get_run(get_record(self.user, id), run)
        services.choose_main(self.user, chosen)
        return Response(shapes.RunShape(chosen).data)

    @extend_schema(
        request={"multipart/form-data": OwnDetectorUpload}, responses={201: OwnDetectorShape}
    )
    @action(["POST"], detail=True, url_path="own-detectors")
    def own_detectors(self, request: Request, id: int) -> Response:
        """Have the annotation file of your own detector scored and drawn beside ours."""
        record, given = get_record(self.user, id), self.body(OwnDetectorUpload)
        upload = given["file"]
        path = upload.path.rename(upload.path.with_name(downloads.safe_name(upload.name)))
        added = services.add_own_detector(self.user, record, given["name"], path)
        return Response(OwnDetectorShape(added).data, 201)

    @extend_schema(responses={204: None})
    @action(["DELETE"], detail=True, url_path="own-detectors/<slug:name>")
    def own_detector(self, request: Request, id: int, name: str) -> Response:
        """Remove an uploaded detector."""
        services.remove_own_detector(self.user, get_record(self.user, id), name)
        return Response(status=204)

    @extend_schema(parameters=[ExportQuery], responses=downloads.TABLE | downloads.BINARY)
    @action(["GET"], detail=True)
    def export(self, request: Request, id: int) -> HttpResponseBase:
        """A reference, a detector's episodes or the annotation history, as a file."""
        run, given = self._run(id, ExportQuery)
        wanted, file_format = export_request(given), given["format"]
        name = f"{run.record.name}-{wanted.subject}"
        if file_format in exports.TABLE_FORMATS:
            rows = exports.rows(self.user, run, wanted)
            return downloads.table(name, file_format, wanted.columns, rows)
        suffix = _SUFFIXES[file_format]
        with scratch_folder() as folder:
            path = folder / f"export.{suffix}"
            exports.write_marks(self.user, run, wanted, file_format, path)
            return downloads.binary(f"{name}.{suffix}", path.open("rb"))

    @extend_schema(
        parameters=[inputs.AgreementQuery], responses={(200, "text/html"): OpenApiTypes.STR}
    )
    @action(["GET"], detail=True)
    def report(self, request: Request, id: int) -> HttpResponse:
        """A printable page with the record's strips and statistics, which needs no other file."""
        run, given = self._run(id, inputs.AgreementQuery)
        return HttpResponse(
            report.as_html(self.user, run, given["channel"], inputs.method_in(given))
        )

    def _run(self, record_id: int, shape: type[s.Serializer]) -> tuple[Run, dict[str, Any]]:
        record, given = get_record(self.user, record_id), self.query(shape)
        return services.get_run(record, given.get("run")), given
