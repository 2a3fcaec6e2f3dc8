"""The routes of a record that give its samples."""

from django.http import FileResponse
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.signal import SignalKind
from vfweb.api import downloads, inputs
from vfweb.api.base import Resource
from vfweb.records.access import get_record
from vfweb.review import excerpts
from vfweb.review.references import Choice
from vfweb.runs import services
from vfweb.storage import scratch_folder


class SignalsQuerySerializer(s.Serializer):
    start = inputs.Seconds(default=0, help_text="In seconds from the record's start.")
    end = inputs.Seconds(required=False, help_text="Not included. By default, the record's end.")
    run = inputs.Id(required=False, help_text="Whose choice of leads. By default, the main run's.")


class ExcerptQuerySerializer(SignalsQuerySerializer, inputs.ReferenceQuery):
    pass


class SignalExcerptSerializer(s.Serializer):
    name = s.CharField()
    kind = s.ChoiceField([kind.value for kind in SignalKind])
    unit = s.CharField(allow_blank=True, help_text="Always mV for a voltage.")
    fs = s.FloatField(help_text="Samples a second.")
    start_s = s.FloatField(help_text="The time of the first sample.")
    samples = s.ListField(child=s.FloatField(allow_null=True), help_text="Null where missing.")


class SignalsSerializer(s.Serializer):
    signals = SignalExcerptSerializer(many=True)


class RecordSignalsMixin(Resource):
    @extend_schema(parameters=[SignalsQuerySerializer], responses=SignalsSerializer)
    @action(["GET"], detail=True)
    def signals(self, request: Request, id: int) -> Response:
        """Every signal from `start` up to `end`, unfiltered and in physical units."""
        record, given = get_record(self.user, id), self.query(SignalsQuerySerializer)
        run = services.get_run(record, given.get("run"))
        found = excerpts.signal_excerpts(run, given["start"], given.get("end"))
        return Response({"signals": [vars(each) for each in found]})

    @extend_schema(parameters=[ExcerptQuerySerializer], responses=downloads.BINARY)
    @action(["GET"], detail=True)
    def excerpt(self, request: Request, id: int) -> FileResponse:
        """A stretch as a zipped WFDB record, with all signals and the labels of a reference."""
        record, given = get_record(self.user, id), self.query(ExcerptQuerySerializer)
        run, choice = services.get_run(record, given.get("run")), Choice.parse(given["reference"])
        with scratch_folder() as folder:
            path = excerpts.write_wfdb_zip(
                self.user, run, choice, given["start"], given.get("end"), folder
            )
            return downloads.binary(path.name, path.open("rb"))
