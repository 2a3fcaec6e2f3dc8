from django.contrib.auth.views import LoginView, LogoutView
from django.urls import path

from vfweb.pages import (
    access_log,
    accounts,
    batches,
    collections,
    health,
    notes,
    record,
    records,
    review,
)

urlpatterns = [
    path("", records.listing, name="records"),
    path("library/", records.from_library, name="library"),
    path("physionet/", records.from_physionet, name="physionet"),
    path("detectors/", records.detectors, name="detectors"),
    path("records/<int:id>/", record.screen, name="record"),
    path("records/<int:id>/agreement/", record.agreement, name="record-agreement"),
    path("records/<int:id>/annotations/", record.annotations, name="record-annotations"),
    path("records/<int:id>/details/", record.details, name="record-details"),
    path("review/", review.overview, name="review"),
    path("review/next/", review.next_case, name="next-case"),
    path("collections/", collections.index, name="collections"),
    path("collections/<int:id>/", collections.evaluation, name="collection"),
    path("collections/<int:id>/curation/", collections.curation_page, name="collection-curation"),
    path("collections/<int:id>/settings/", collections.settings, name="collection-settings"),
    path("collections/<int:id>/study/", collections.study, name="collection-study"),
    path("collections/<int:id>/notes/", notes.collection_notes, name="collection-notes"),
    path("users/", accounts.users, name="users"),
    path("access-log/", access_log.access_log, name="access-log"),
    path("batches/", batches.listing, name="batches"),
    path("batches/<int:id>/", batches.detail, name="batch"),
    path("account/", accounts.AccountView.as_view(), name="account"),
    path("login/", LoginView.as_view(template_name="accounts/login.html"), name="login"),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("setup/<slug:key>/", accounts.first_admin, name="setup"),
    path("health/", health.ready),
    path("health/live/", health.live, name="live"),
    path("health/ready/", health.ready, name="ready"),
]
