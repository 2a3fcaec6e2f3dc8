"""The routes that export a whole collection."""

from django.http import HttpResponseBase
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request

from vfweb.accounts.access import get_collection, require_admin
from vfweb.api import downloads
from vfweb.api.base import BaseViewSet
from vfweb.api.records.results import ExportQuerySerializer, export_request
from vfweb.review.exports import files
from vfweb.review.exports.release import KEY_COLUMNS, Release
from vfweb.review.models import Version
from vfweb.review.reference.references import VERSION, ReferenceChoice, erasure_notice, get_version


class CollectionExportQuerySerializer(ExportQuerySerializer, downloads.TableQuerySerializer):
    run = None  # type: ignore[assignment]
    format = serializers.ChoiceField(files.TABLE_FORMATS, default="json")


class VersionQuerySerializer(serializers.Serializer):
    reference = serializers.RegexField(
        f"^{VERSION}:.",
        help_text="`version:NAME`.",
        error_messages=dict.fromkeys(
            ("invalid", "required"), "Freeze a version, and give it as version:NAME."
        ),
    )


class ReleaseQuerySerializer(VersionQuerySerializer):
    columns = serializers.ListField(
        child=serializers.CharField(),
        default=list,
        help_text="Columns of the events or the metadata to add. May be repeated.",
    )
    comments = serializers.BooleanField(default=False, help_text="Add comments and reasons.")


class CollectionExportMixin(BaseViewSet):
    @extend_schema(parameters=[CollectionExportQuerySerializer], responses=downloads.TABLE)
    @action(["GET"], detail=True)
    def export(self, request: Request, id: int) -> HttpResponseBase:
        """One table for all records that have what is asked for."""
        collection, params = (
            get_collection(self.user, id),
            self.validated_query(CollectionExportQuerySerializer),
        )
        wanted = export_request(params)
        rows = files.collection_rows(self.user, collection, wanted)
        name = f"{collection.name}-{wanted.subject}{erasure_notice(collection, wanted.reference)}"
        return downloads.table(name, params["format"], wanted.columns, rows)

    @extend_schema(
        parameters=[ReleaseQuerySerializer],
        responses={(200, "application/zip"): OpenApiTypes.BINARY},
    )
    @action(["GET"], detail=True)
    def release(self, request: Request, id: int) -> HttpResponseBase:
        """Admins: a frozen version as a data set in PhysioNet's layout, under neutral names."""
        version, params = self._version(id), self.validated_query(ReleaseQuerySerializer)
        release = Release(self.user, version, params["columns"], params["comments"])
        return downloads.streamed(f"{version.name}.zip", "application/zip", release.zipped())

    @extend_schema(
        parameters=[VersionQuerySerializer], responses={(200, "text/csv"): OpenApiTypes.STR}
    )
    @action(["GET"], detail=True, url_path="release-key")
    def release_key(self, request: Request, id: int) -> HttpResponseBase:
        """Admins: the record, patient or reviewer behind each neutral name of a release."""
        version = self._version(id)
        return downloads.table(
            f"{version.name}-key", "csv", KEY_COLUMNS, Release(self.user, version).key()
        )

    def _version(self, collection_id: int) -> Version:
        collection = get_collection(self.user, collection_id)
        require_admin(self.user)
        choice = ReferenceChoice.parse(self.validated_query(VersionQuerySerializer)["reference"])
        return get_version(collection, choice.name)
