from django.urls import include, path
from drf_spectacular.views import SpectacularJSONAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import SimpleRouter

from vfweb.api.accounts import tokens, users
from vfweb.api.administration import access_log, collections, erasures
from vfweb.api.cases import annotations
from vfweb.api.cases.views import CaseViewSet
from vfweb.api.records import batches, catalog, previews
from vfweb.api.records.views import RecordViewSet
from vfweb.api.reference import notes
from vfweb.api.screen.views import ScreenViewSet
from vfweb.api.worklists import practice, samples
from vfweb.api.worklists.views import WorklistViewSet

public = SimpleRouter(use_regex_path=False)
public.register("records", RecordViewSet, "record")
public.register("batches", batches.BatchViewSet, "batch")
public.register("cases", CaseViewSet, "case")
public.register("annotations", annotations.AnnotationViewSet, "annotation")
public.register("collections", collections.CollectionViewSet, "collection")
public.register(
    "collections/<int:collection>/practice-sets", practice.PracticeSetViewSet, "practice-set"
)
public.register("collections/<int:collection>/worklists", WorklistViewSet, "worklist")
public.register("collections/<int:collection>/samples", samples.SampleViewSet, "sample")
public.register("collections", notes.CollectionNotesViewSet, "collection-notes")
public.register("access-log", access_log.AccessLogViewSet, "access")
public.register("unfinished-erasures", erasures.UnfinishedErasureViewSet, "unfinished-erasure")
public.register("users", users.UserViewSet, "user")
public.register("detectors", catalog.DetectorViewSet, "detector")
public.register("library", catalog.LibraryViewSet, "library")
public.register("physionet", catalog.PhysioNetViewSet, "physionet")
public.register("tokens", tokens.TokenViewSet, "token")

internal = SimpleRouter(use_regex_path=False)
internal.register("screen", ScreenViewSet, "screen")
internal.register("table-previews", previews.TablePreviewViewSet, "table-preview")

app_name = "api"
urlpatterns = [
    path("v1/", include(public.urls)),
    path("v1/schema/", SpectacularJSONAPIView.as_view(), name="schema"),
    path("v1/docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema"), name="docs"),
    path("internal/", include(internal.urls)),
]
