"""Routes that give figures for print."""

import io
import math

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request

from frontend.paper import GAIN_MM_MV, SPEED_MM_S
from vfweb.accounts.access import get_collection
from vfweb.api import downloads, inputs
from vfweb.api.base import Resource
from vfweb.api.screen import WindowQuerySerializer, open_screen, signals_in
from vfweb.review import figures

_IMAGES = {(200, each): OpenApiTypes.BINARY for each in figures.MEDIA_TYPES.values()}


class ImageQuerySerializer(s.Serializer):
    format = s.ChoiceField(list(figures.MEDIA_TYPES), default="svg")


class FigureQuerySerializer(WindowQuerySerializer, ImageQuerySerializer):
    speed = inputs.Seconds(default=SPEED_MM_S, help_text="In mm/s.")
    gain = s.ChoiceField(["2.5", "5", "10", "20", "40"], default=GAIN_MM_MV, help_text="In mm/mV.")
    cursor = s.IntegerField(
        min_value=0,
        max_value=10**8,
        required=False,
        help_text="The second whose phase space is drawn. By default, the last.",
    )
    lanes = s.ChoiceField(
        ["usual", "all", "none"], default="usual", help_text="`none` leaves out all analysis."
    )


class RocQuerySerializer(inputs.MethodQuery, ImageQuerySerializer):
    detectors = inputs.Names(child=s.CharField(), default=list, help_text="By default, all.")


class RecordFigureMixin(Resource):
    @extend_schema(parameters=[FigureQuerySerializer], responses=_IMAGES)
    @action(["GET"], detail=True)
    def figure(self, request: Request, id: int) -> FileResponse:
        """A stretch of the record as the screen shows it, at true scale on ECG paper."""
        given = self.query(FigureQuerySerializer)
        screen = open_screen(self.user, id, given)
        view = figures.View(
            start_s=given["start"],
            end_s=given["end"],
            signal_indices=signals_in(given, screen),
            speed=given["speed"],
            gain=float(given["gain"]),
            filters=given["filters"],
            cursor_s=given.get("cursor", math.floor(min(given["end"], screen.record.duration_s))),
            scores=given["scores"],
            lanes=given["lanes"],
        )
        content = figures.record_figure(screen, view, given["format"])
        return _image(f"{screen.record.name}-{view.start_s:.0f}s", given["format"], content)


class RocFigureMixin(Resource):
    @extend_schema(parameters=[RocQuerySerializer], responses=_IMAGES)
    @action(["GET"], detail=True)
    def roc(self, request: Request, id: int) -> FileResponse:
        """The ROC curves of some detectors, named in a legend."""
        collection, given = get_collection(self.user, id), self.query(RocQuerySerializer)
        method, file_format = inputs.method_in(given), given["format"]
        # A form repeats the parameter for each box that is ticked.
        names = given["detectors"] and ",".join(request.query_params.getlist("detectors")).split(
            ","
        )
        content = figures.roc_figure(self.user, collection, method, names, file_format)
        return _image(f"{collection.name}-roc", file_format, content)


def _image(name: str, file_format: str, content: bytes) -> FileResponse:
    response = downloads.binary(f"{name}.{file_format}", io.BytesIO(content))
    response["Content-Type"] = figures.MEDIA_TYPES[file_format]
    return response
