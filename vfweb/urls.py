from django.contrib import admin
from django.urls import include, path
from rest_framework.routers import SimpleRouter

from vfweb.api.access_log import AccessLogViewSet
from vfweb.pages import health
from vfweb.pages.access_log import access_log

# Here and not at start-up, so that workers and commands need not load it.
admin.autodiscover()

router = SimpleRouter(use_regex_path=False)
router.register("access-log", AccessLogViewSet, "access")

urlpatterns = [
    path("api/v1/", include(router.urls)),
    path("api/", include("vfweb.api.urls")),
    path("admin/", admin.site.urls),
    path("access-log/", access_log, name="access-log"),
    path("health/", health.ready),
    path("", include("vfweb.pages.urls")),
]

handler400 = "vfweb.pages.errors.bad_request"
handler404 = "vfweb.pages.errors.not_found"
handler500 = "vfweb.pages.errors.server_error"
