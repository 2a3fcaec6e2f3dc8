"""The record screen's own data. Not part of the public API: it changes with the screen."""

from typing import Any

from rest_framework import serializers as s
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from vfweb.api import inputs
from vfweb.api.base import Resource
from vfweb.api.shapes import AnnotationShape
from vfweb.records.access import get_record
from vfweb.review.screen import Screen
from vfweb.runs import services


class WindowQuery(inputs.LeadQuery):
    start = inputs.Seconds()
    end = inputs.Seconds()
    scores = inputs.Names(child=s.CharField(), default=list)


class CursorQuery(inputs.LeadQuery):
    t = s.IntegerField(min_value=0, max_value=10**8)


class Screens(Resource):
    schema = None
    throttle_classes = []

    def retrieve(self, request: Request, id: int) -> Response:
        screen, _ = self._screen(id, inputs.LeadQuery)
        marks = AnnotationShape(screen.annotations(), many=True).data
        return Response(screen.overview() | {"annotations": marks})

    @action(["GET"], detail=True)
    def window(self, request: Request, id: int) -> Response:
        screen, given = self._screen(id, WindowQuery)
        return Response(screen.window(given["start"], given["end"], given["scores"]))

    @action(["GET"], detail=True)
    def cursor(self, request: Request, id: int) -> Response:
        screen, given = self._screen(id, CursorQuery)
        return Response(screen.at(given["t"]))

    def _screen(self, record_id: int, shape: type[s.Serializer]) -> tuple[Screen, dict[str, Any]]:
        record, given = get_record(self.user, record_id), self.query(shape)
        return Screen(
            self.user, services.get_run(record, given.get("run")), given["channel"]
        ), given
