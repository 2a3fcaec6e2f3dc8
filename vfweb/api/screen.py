"""The record screen's own data. Not part of the public API: it changes with the screen."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.display import DisplayFilters
from frontend.traces import coarse, packed
from vfweb.accounts.models import User
from vfweb.api import inputs
from vfweb.api.base import Resource
from vfweb.api.shapes import AnnotationShape
from vfweb.errors import Missing
from vfweb.queries import prefetch
from vfweb.records.access import get_record
from vfweb.review.screen import Screen
from vfweb.runs import services

MOST_SIGNALS_IN_VIEW = 32


class ScreenQuerySerializer(inputs.LeadQuery):
    case = inputs.Id(required=False, help_text="The open case, which may hide more.")


class SpanQuerySerializer(ScreenQuerySerializer):
    start = inputs.Seconds()
    end = inputs.Seconds()
    wander = s.BooleanField(default=False, help_text="Remove baseline wander from the leads.")
    hum = s.BooleanField(default=False, help_text="Remove mains hum from the leads.")

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["end"] <= attrs["start"]:
            raise s.ValidationError({"end": "It must come after the start."})
        return attrs | {"filters": DisplayFilters(attrs["wander"], attrs["hum"])}


class WindowQuerySerializer(SpanQuerySerializer):
    signals = inputs.Names(
        child=s.IntegerField(min_value=0),
        max_length=MOST_SIGNALS_IN_VIEW,
        required=False,
        help_text="Places among the record's signals. By default, the screen's usual ones.",
    )
    scores = inputs.Names(child=s.CharField(), default=list, help_text="Detectors to plot.")


class RowsQuerySerializer(SpanQuerySerializer):
    rows = s.IntegerField(min_value=1, max_value=20)


class CursorQuerySerializer(ScreenQuerySerializer):
    t = s.IntegerField(min_value=0, max_value=10**8)


def open_screen(user: User, record_id: int, given: Mapping[str, Any]) -> Screen:
    record = get_record(user, record_id)
    prefetch(record, "stored_signals", "own_detectors")
    case = record.cases.filter(pk=given["case"]).first() if "case" in given else None
    if "case" in given and case is None:
        raise Missing(f"This record has no case {given['case']}.")
    return Screen(user, services.get_run(record, given.get("run")), given["channel"], case)


def signals_in(given: Mapping[str, Any], screen: Screen) -> list[int]:
    return given.get("signals") or [signal.index for signal in screen.default_signals()]


class ScreenViewSet(Resource):
    schema = None
    throttle_classes = []

    def retrieve(self, request: Request, id: int) -> Response:
        screen = open_screen(self.user, id, self.query(ScreenQuerySerializer))
        marks = AnnotationShape(screen.annotations(), many=True).data
        return Response(screen.overview() | {"annotations": marks})

    @action(["GET"], detail=True)
    def window(self, request: Request, id: int) -> Response:
        given = self.query(WindowQuerySerializer)
        screen = open_screen(self.user, id, given)
        signal_indices = signals_in(given, screen)
        window = screen.window(
            given["start"], given["end"], signal_indices, given["filters"], given["scores"]
        )
        return Response(
            {
                "signals": {index: packed(trace) for index, trace in window.signals.items()},
                "quality": {
                    index: [vars(each) for each in faults]
                    for index, faults in window.quality.items()
                },
                "lk": packed(window.lk),
                "lanes": window.lanes,
                "scores": {name: packed(trace) for name, trace in window.scores.items()},
            }
        )

    @action(["GET"], detail=True)
    def rows(self, request: Request, id: int) -> Response:
        """Full disclosure: the picked lead from start to end, cut into equal rows."""
        given = self.query(RowsQuerySerializer)
        screen = open_screen(self.user, id, given)
        row_s = (given["end"] - given["start"]) / given["rows"]
        starts = (given["start"] + row * row_s for row in range(given["rows"]))
        rows = (
            screen.signal_trace(screen.lead.index, start_s, start_s + row_s, given["filters"])
            for start_s in starts
            if start_s < screen.record.duration_s
        )
        detected = screen.detected(given["start"], given["end"])
        return Response({"rows": [packed(coarse(row)) for row in rows], "detected": detected})

    @action(["GET"], detail=True)
    def cursor(self, request: Request, id: int) -> Response:
        given = self.query(CursorQuerySerializer)
        return Response(open_screen(self.user, id, given).at(given["t"]))


Screens = ScreenViewSet
