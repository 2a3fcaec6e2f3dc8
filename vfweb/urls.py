from django.contrib import admin
from django.urls import include, path

# Here and not at start-up, so that workers and commands need not load it.
admin.autodiscover()

urlpatterns = [
    path("api/", include("vfweb.api.urls")),
    path("admin/", admin.site.urls),
    path("", include("vfweb.pages.urls")),
]

handler400 = "vfweb.pages.errors.bad_request"
handler404 = "vfweb.pages.errors.not_found"
handler500 = "vfweb.pages.errors.server_error"
