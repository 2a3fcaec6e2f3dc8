"""The table of a collection's episodes."""

from django.http import HttpResponseBase
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from analysis.events import COMPRESSIONS
from vfweb.accounts.access import get_collection
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.fields import SecondsField
from vfweb.review.summary import collection as table
from vfweb.review.summary.episodes import RHYTHMS, SOURCES


class EpisodeFilterSerializer(serializers.Serializer):
    rhythm = serializers.ChoiceField([*RHYTHMS, COMPRESSIONS], required=False)
    source = serializers.ChoiceField(list(SOURCES), required=False)  # type: ignore[assignment]
    min_duration_s = SecondsField(required=False)
    search = serializers.CharField(
        required=False, max_length=200, help_text="In comments, and in the record's name."
    )


class EpisodeTableQuerySerializer(EpisodeFilterSerializer, downloads.TableQuerySerializer):
    pass


class CollectionEpisodesMixin(BaseViewSet):
    @extend_schema(parameters=[EpisodeTableQuerySerializer], responses=downloads.TABLE)
    @action(["GET"], detail=True)
    def episodes(self, request: Request, id: int) -> HttpResponseBase:
        """Every episode that the reference has, a reviewer marked, or vfweb found."""
        collection = get_collection(self.user, id)
        params = self.validated_query(EpisodeTableQuerySerializer)
        file_format = params.pop("format")
        episodes = table.episodes_of(self.user, collection, table.EpisodeFilter(**params))
        rows = map(table.as_cells, table.measured(episodes))
        return downloads.table(f"{collection.name}-episodes", file_format, table.COLUMNS, rows)
