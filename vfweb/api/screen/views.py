"""The record screen's own data. Not part of the public API: it changes with the screen."""

from collections.abc import Mapping
from typing import Any

from django.db.models import prefetch_related_objects
from django.http import HttpResponse
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.display import DisplayFilters
from analysis.traces import coarse, to_json
from vfweb.accounts.models import User
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import CommaSeparatedListField, IdField, SecondsField
from vfweb.api.parameters import JudgingSerializer, LeadQuerySerializer
from vfweb.api.serializers import AnnotationSerializer
from vfweb.core.exceptions import NotFound
from vfweb.review.cases.blinding import get_record
from vfweb.review.screen import hindsight
from vfweb.review.screen.data import Screen
from vfweb.runs import services

MOST_SIGNALS_IN_VIEW = 32


class OpenCaseSerializer(JudgingSerializer):
    case = IdField(required=False, help_text="The open case, which may hide more.")


class ScreenQuerySerializer(LeadQuerySerializer, OpenCaseSerializer):
    pass


class SpanQuerySerializer(ScreenQuerySerializer):
    start = SecondsField()
    end = SecondsField()
    wander = serializers.BooleanField(
        default=False, help_text="Remove baseline wander from the leads."
    )
    hum = serializers.BooleanField(default=False, help_text="Remove mains hum from the leads.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["end"] <= attrs["start"]:
            raise serializers.ValidationError({"end": "It must come after the start."})
        return attrs | {"filters": DisplayFilters(attrs["wander"], attrs["hum"])}


class WindowQuerySerializer(SpanQuerySerializer):
    signals = CommaSeparatedListField(
        child=serializers.IntegerField(min_value=0),
        max_length=MOST_SIGNALS_IN_VIEW,
        required=False,
        help_text="Places among the record's signals. By default, the screen's usual ones.",
    )
    scores = CommaSeparatedListField(
        child=serializers.CharField(), default=list, help_text="Detectors to plot."
    )


class RowsQuerySerializer(SpanQuerySerializer):
    rows = serializers.IntegerField(min_value=1, max_value=20)


class CursorQuerySerializer(ScreenQuerySerializer):
    t = serializers.IntegerField(min_value=0, max_value=10**8)


class OnsetQuerySerializer(ScreenQuerySerializer):
    t = SecondsField()


def open_screen(user: User, record_id: int, params: Mapping[str, Any]) -> Screen:
    record = get_record(user, record_id, params.get("case"), params["judging"])
    prefetch_related_objects([record], "stored_signals")
    run = services.get_run(record, params.get("run"))
    case = record.cases.filter(pk=params["case"]).first() if "case" in params else None
    if "case" in params and case is None:
        raise NotFound(f"This record has no case {params['case']}.")
    return Screen(user, run, params["channel"], case)


def parse_signal_indices(params: Mapping[str, Any], screen: Screen) -> list[int]:
    return params.get("signals") or [signal.index for signal in screen.default_signals()]


class ScreenViewSet(BaseViewSet):
    schema = None
    throttle_classes = []

    def retrieve(self, request: Request, id: int) -> Response:
        screen = open_screen(self.user, id, self.validated_query(ScreenQuerySerializer))
        marks = AnnotationSerializer(screen.annotations, many=True).data
        return Response({**screen.overview(), "annotations": marks})

    @action(["GET"], detail=True)
    def window(self, request: Request, id: int) -> Response:
        params = self.validated_query(WindowQuerySerializer)
        screen = open_screen(self.user, id, params)
        signal_indices = parse_signal_indices(params, screen)
        window = screen.window(
            params["start"], params["end"], signal_indices, params["filters"], params["scores"]
        )
        return Response(
            {
                "signals": {index: to_json(trace) for index, trace in window.signals.items()},
                "quality": {
                    index: [vars(each) for each in faults]
                    for index, faults in window.quality.items()
                },
                "lk": to_json(window.lk),
                "lanes": {name: to_json(lane) for name, lane in window.lanes.items()},
                "scores": {name: to_json(trace) for name, trace in window.scores.items()},
                **hindsight.in_window(self.user, screen.run, params["start"], params["end"]),
            }
        )

    @action(["GET"], detail=True)
    def rows(self, request: Request, id: int) -> Response:
        """Full disclosure: the picked lead from start to end, cut into equal rows."""
        params = self.validated_query(RowsQuerySerializer)
        screen = open_screen(self.user, id, params)
        row_s = (params["end"] - params["start"]) / params["rows"]
        starts = (params["start"] + row * row_s for row in range(params["rows"]))
        rows = (
            screen.signal_trace(screen.lead.index, start_s, start_s + row_s, params["filters"])
            for start_s in starts
            if start_s < screen.record.duration_s
        )
        detected = screen.record_lane(params["start"], params["end"])
        return Response(
            {
                "rows": [to_json(coarse(row)) for row in rows],
                "detected": detected and to_json(detected),
            }
        )

    @action(["GET"], detail=True)
    def cursor(self, request: Request, id: int) -> Response:
        params = self.validated_query(CursorQuerySerializer)
        return Response(open_screen(self.user, id, params).at_cursor(params["t"]))

    @action(["GET"], detail=True)
    def spectrogram(self, request: Request, id: int) -> Response:
        params = self.validated_query(SpanQuerySerializer)
        screen = open_screen(self.user, id, params)
        return Response(screen.spectrogram(params["start"], params["end"]))

    @action(["GET"], detail=True)
    def onset(self, request: Request, id: int) -> HttpResponse:
        params = self.validated_query(OnsetQuerySerializer)
        image = open_screen(self.user, id, params).onset(params["t"])
        return HttpResponse(image, content_type="image/svg+xml")
