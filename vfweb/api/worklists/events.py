"""The routes of a collection that queue a list of events for review."""

from dataclasses import asdict
from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.parsers import JSONParser
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.evaluation.event_table import MAX_TEXT, Event, read_event_table
from analysis.records import MAX_TABLE_BYTES
from vfweb.accounts.access import get_collection, require_admin
from vfweb.api import uploads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import IdField, SecondsField
from vfweb.api.serializers import CountSerializer
from vfweb.core.exceptions import Refused
from vfweb.records.importing import read_options
from vfweb.review.cases.progress import get_worklist
from vfweb.review.models import Worklist
from vfweb.review.worklists.events import AFTER_S, BEFORE_S, queue_events, withdraw_events


@extend_schema_field({"oneOf": [{"type": "integer"}, {"type": "string"}]})
class RecordField(serializers.CharField):
    """A record's id as a number, or its name as text."""

    def to_internal_value(self, data: Any) -> Any:
        return data if type(data) is int else super().to_internal_value(data)


class EventSerializer(serializers.Serializer):
    record = RecordField(help_text="Its id as a number, or its name as text.")
    time_s = SecondsField(help_text="From the record's start.")
    text = serializers.CharField(max_length=MAX_TEXT, allow_blank=True, default="")
    end_s = SecondsField(required=False, allow_null=True)

    def to_internal_value(self, data: Any) -> Any:
        """Any other field is kept as a column, such as `patient`."""
        known = super().to_internal_value(data)
        cells = serializers.DictField(
            child=serializers.CharField(allow_blank=True, allow_null=True)
        )
        others = cells.run_validation({it: data[it] for it in data if it not in self.fields})
        return known | {"other_columns": {name: cell for name, cell in others.items() if cell}}


class WorklistChoiceSerializer(serializers.Serializer):
    worklist = IdField(required=False, help_text="By default, the collection's worklist Events.")


class EventListSerializer(WorklistChoiceSerializer):
    events = serializers.ListField(child=EventSerializer(), max_length=100_000, required=False)
    file = serializers.FileField(
        required=False, help_text="In place of `events`: CSV or Excel, with record, time and text."
    )
    before_s = SecondsField(default=BEFORE_S, help_text="The case starts so much earlier.")
    after_s = SecondsField(default=AFTER_S, help_text="The case ends so much later.")


class QueuedSerializer(serializers.Serializer):
    queued = serializers.IntegerField()
    already_there = serializers.IntegerField()


class EventsMixin(BaseViewSet):
    @extend_schema(request=EventListSerializer, responses=QueuedSerializer)
    @action(["POST"], detail=True, parser_classes=[JSONParser, uploads.UploadParser])
    def events(self, request: Request, id: int) -> Response:
        """Admins: raise a case for each event, such as a monitor's alarm. All of them, or none."""
        collection = get_collection(self.user, id)
        require_admin(self.user)
        params = self.validated_body(EventListSerializer)
        if bool(params.get("events")) == ("file" in params):
            raise Refused("Send either a list of `events` or a `file`.")
        if upload := params.get("file"):
            with upload.path.open("rb") as file:
                listed = read_event_table(
                    file.read(MAX_TABLE_BYTES + 1), upload.name, read_options(collection).encoding
                )
        else:
            numbered = enumerate(params["events"], start=1)
            listed = [Event(**each, place=f"Event {number}") for number, each in numbered]
        span = params["before_s"], params["after_s"]
        return Response(
            asdict(queue_events(self.user, collection, listed, self._worklist(id, params), *span))
        )

    @extend_schema(parameters=[WorklistChoiceSerializer], responses={200: CountSerializer})
    @events.mapping.delete
    def withdraw_events(self, request: Request, id: int) -> Response:
        """Admins: take the events that no one has answered out of their worklist."""
        collection = get_collection(self.user, id)
        worklist = self._worklist(id, self.validated_query(WorklistChoiceSerializer))
        return Response({"count": withdraw_events(self.user, collection, worklist)})

    def _worklist(self, collection_id: int, params: dict[str, Any]) -> Worklist | None:
        wanted = params.get("worklist")
        return get_worklist(self.user, pk=wanted, collection=collection_id) if wanted else None
