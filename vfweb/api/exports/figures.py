"""Routes that give figures for print."""

import io
import math

from django.http import FileResponse
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from frontend.paper import GAIN_MM_MV, SPEED_MM_S
from vfweb.accounts.access import get_collection
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import CommaSeparatedListField, SecondsField
from vfweb.api.parameters import MethodQuerySerializer, SubgroupQuerySerializer, parse_method
from vfweb.api.screen.views import WindowQuerySerializer, open_screen, parse_signal_indices
from vfweb.review.exports import figures

_IMAGES = {(200, each): OpenApiTypes.BINARY for each in figures.MEDIA_TYPES.values()}


class ImageQuerySerializer(serializers.Serializer):
    format = serializers.ChoiceField(list(figures.MEDIA_TYPES), default="svg")


class FigureQuerySerializer(WindowQuerySerializer, ImageQuerySerializer):
    speed = SecondsField(default=SPEED_MM_S, help_text="In mm/s.")
    gain = serializers.ChoiceField(
        ["2.5", "5", "10", "20", "40"], default=GAIN_MM_MV, help_text="In mm/mV."
    )
    cursor = serializers.IntegerField(
        min_value=0,
        max_value=10**8,
        required=False,
        help_text="The second whose phase space is drawn. By default, the last.",
    )
    lanes = serializers.ChoiceField(
        ["usual", "all", "none"], default="usual", help_text="`none` leaves out all analysis."
    )


class RocQuerySerializer(MethodQuerySerializer, SubgroupQuerySerializer, ImageQuerySerializer):
    detectors = CommaSeparatedListField(
        child=serializers.CharField(), default=list, help_text="By default, all."
    )


class RecordFigureMixin(BaseViewSet):
    @extend_schema(parameters=[FigureQuerySerializer], responses=_IMAGES)
    @action(["GET"], detail=True)
    def figure(self, request: Request, id: int) -> FileResponse:
        """A stretch of the record as the screen shows it, at true scale on ECG paper."""
        params = self.validated_query(FigureQuerySerializer)
        screen = open_screen(self.user, id, params)
        view = figures.View(
            start_s=params["start"],
            end_s=params["end"],
            signal_indices=parse_signal_indices(params, screen),
            speed=params["speed"],
            gain=float(params["gain"]),
            filters=params["filters"],
            cursor_s=params.get("cursor", math.floor(min(params["end"], screen.record.duration_s))),
            scores=params["scores"],
            lanes=params["lanes"],
        )
        content = figures.record_figure(screen, view, params["format"])
        return _image(f"{screen.record.name}-{view.start_s:.0f}s", params["format"], content)


class RocFigureMixin(BaseViewSet):
    @extend_schema(parameters=[RocQuerySerializer], responses=_IMAGES)
    @action(["GET"], detail=True)
    def roc(self, request: Request, id: int) -> FileResponse:
        """The ROC curves of some detectors, named in a legend."""
        collection, params = get_collection(self.user, id), self.validated_query(RocQuerySerializer)
        method, file_format = parse_method(params), params["format"]
        content = figures.roc_figure(
            self.user, collection, method, params["detectors"], file_format
        )
        return _image(f"{collection.name}-roc", file_format, content)


def _image(name: str, file_format: str, content: bytes) -> FileResponse:
    response = downloads.binary(f"{name}.{file_format}", io.BytesIO(content))
    response["Content-Type"] = figures.MEDIA_TYPES[file_format]
    return response
