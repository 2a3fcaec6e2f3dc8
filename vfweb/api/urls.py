from django.urls import include, path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import SimpleRouter

from vfweb.api import (
    annotations,
    batches,
    cases,
    catalog,
    collections,
    notes,
    practice,
    records,
    samples,
    screen,
    users,
)

public = SimpleRouter(use_regex_path=False)
public.register("records", records.Records, "record")
public.register("batches", batches.Batches, "batch")
public.register("cases", cases.Cases, "case")
public.register("annotations", annotations.Annotations, "annotation")
public.register("collections", collections.Collections, "collection")
public.register(
    "collections/<int:collection>/practice-sets", practice.PracticeSetViewSet, "practice-set"
)
public.register("collections/<int:collection>/samples", samples.SampleViewSet, "sample")
public.register("collections", notes.CollectionNotesViewSet, "collection-notes")
public.register("users", users.UserViewSet, "user")
public.register("detectors", catalog.Detectors, "detector")
public.register("library", catalog.Library, "library")
public.register("physionet", catalog.Databases, "physionet")
public.register("tokens", catalog.Tokens, "token")

internal = SimpleRouter(use_regex_path=False)
internal.register("screen", screen.ScreenViewSet, "screen")

app_name = "api"
urlpatterns = [
    path("v1/", include(public.urls)),
    path("v1/schema/", SpectacularJSONAPIView.as_view(), name="schema"),
    path("v1/docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema"), name="docs"),
    path("internal/", include(internal.urls)),
]
