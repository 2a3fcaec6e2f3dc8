"""What there is to choose from: detectors, the library and PhysioNet. And one's own tokens."""

from dataclasses import asdict

from django.conf import settings
from drf_spectacular.utils import extend_schema
from knox.models import AuthToken
from rest_framework import serializers as s
from rest_framework.request import Request
from rest_framework.response import Response

from analysis.detectors import REGISTRY, Detector
from analysis.physionet import PhysioNet
from vfweb.accounts import services
from vfweb.api.base import Resource
from vfweb.records import library


class DetectorShape(s.Serializer):
    id, name, summary, score_name = (s.CharField() for _ in range(4))
    version = s.IntegerField()
    is_measure = s.BooleanField(help_text="It has a score and no decision.")
    learned = s.BooleanField()
    vf_above = s.BooleanField(help_text="Whether VF lies above the threshold.")
    parameters = s.SerializerMethodField()

    def get_parameters(self, detector: Detector) -> list[dict]:
        return [asdict(each) for each in detector.parameters()]


class Detectors(Resource):
    @extend_schema(responses=DetectorShape(many=True))
    def list(self, request: Request) -> Response:
        """Every detector and measure, with its parameters."""
        return self.page_of([*REGISTRY.values()], DetectorShape)


class LibraryQuery(s.Serializer):
    folder = s.CharField(default="", trim_whitespace=False)


class EntryShape(s.Serializer):
    path = s.CharField(help_text="What a batch takes as `library`.")
    is_folder = s.BooleanField()


class Library(Resource):
    @extend_schema(parameters=[LibraryQuery], responses=EntryShape(many=True))
    def list(self, request: Request) -> Response:
        """The folders and records in one folder of the server's library."""
        found = library.browse(self.query(LibraryQuery)["folder"])
        entries = [
            {"path": path, "is_folder": kind == "folders"} for kind in found for path in found[kind]
        ]
        return self.page_of(entries, EntryShape)


class DatabaseShape(s.Serializer):
    slug, version, title, credit, licence = (s.CharField(allow_blank=True) for _ in range(5))
    records = s.ListField(child=s.CharField())


class Databases(Resource):
    lookup_field = "name"
    lookup_value_converter = "slug"

    @extend_schema(responses=DatabaseShape)
    def retrieve(self, request: Request, name: str) -> Response:
        """An open PhysioNet database, such as `cudb`, and its records."""
        site = PhysioNet(settings.PHYSIONET_URL)
        database = site.database(name)
        return Response(asdict(database) | {"records": site.records(database)})


class TokenShape(s.Serializer):
    prefix = s.CharField(source="token_key")
    created_at = s.DateTimeField(source="created")


class NewTokenShape(TokenShape):
    key = s.CharField(help_text="Shown this once: only its hash is stored.")


class Tokens(Resource):
    lookup_field = "prefix"
    lookup_value_converter = "slug"

    @extend_schema(responses=TokenShape(many=True))
    def list(self, request: Request) -> Response:
        """Your API tokens."""
        return self.page_of(
            AuthToken.objects.filter(user=self.user).order_by("created"), TokenShape
        )

    @extend_schema(request=None, responses={201: NewTokenShape})
    def create(self, request: Request) -> Response:
        """Make a token."""
        token, key = services.create_token(self.user)
        return Response(TokenShape(token).data | {"key": key}, 201)

    @extend_schema(responses={204: None})
    def destroy(self, request: Request, prefix: str) -> Response:
        """Revoke a token."""
        services.revoke_token(self.user, prefix)
        return Response(status=204)
