"""The Django admin. It changes nothing itself: it calls the services that the API calls."""

from typing import Any, cast

from axes.models import AccessAttempt, AccessFailureLog, AccessLog
from django import forms
from django.contrib import admin
from django.contrib.auth.models import Group
from django.db.models import QuerySet
from django.http import HttpRequest
from knox.models import AuthToken

from vfweb.accounts.models import User
from vfweb.records.access import visible_records
from vfweb.records.models import Erasure
from vfweb.review.cases import annotations
from vfweb.review.models import Annotation
from vfweb.review.questions import Label

admin.site.site_header = admin.site.site_title = "vfweb admin"
admin.site.unregister([Group, AuthToken, AccessAttempt, AccessFailureLog, AccessLog])


def _user_of(request: HttpRequest) -> User:
    return cast(User, request.user)


class NoDeleteMixin(admin.ModelAdmin):
    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False


class NoAddMixin(admin.ModelAdmin):
    def has_add_permission(self, request: HttpRequest) -> bool:
        return False


class RevisionForm(forms.ModelForm):
    why = forms.CharField(label="Reason for this change", max_length=5000)

    class Meta:
        model = Annotation
        fields = ("label", "start_s", "end_s", "comment", "retired")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if "label" in self.fields:
            known = {self.instance.label: self.instance.label} | dict(Label.choices)
            self.fields["label"] = forms.ChoiceField(choices=list(known.items()), required=False)


@admin.register(Annotation)
class AnnotationAdmin(NoAddMixin, NoDeleteMixin):
    """Saving adds a revision. Saving over a replaced one is a conflict."""

    form = RevisionForm
    list_display = ("id", "record__name", "layer", "owner", "label", "start_s", "end_s", "in_force")
    list_filter = ("layer", "label", "retired", "record__collection")
    search_fields = ("record__name", "owner__username")
    readonly_fields = ("record", "layer", "owner", "author", "created_at", "reason", "replaces")
    list_select_related = ("record", "owner", "replaced_by")
    ordering = ("-id",)
    actions = ["accept"]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Annotation]:
        return super().get_queryset(request).filter(record__in=visible_records(_user_of(request)))

    @admin.action(description="Accept into the curated reference")
    def accept(self, request: HttpRequest, verdicts: QuerySet[Annotation]) -> None:
        accepted = annotations.accept(_user_of(request), list(verdicts))
        self.message_user(request, f"Accepted {len(accepted)}.")

    def save_model(self, request: HttpRequest, obj: Annotation, form: Any, change: bool) -> None:
        user, why = _user_of(request), form.cleaned_data["why"]
        latest = annotations.get_annotation(user, obj.pk)
        if set(form.changed_data) - {"why", "retired"}:
            label = obj.label if "label" in form.changed_data else None
            given = annotations.AnnotationFields(label or None, obj.start_s, obj.end_s, obj.comment)
            latest = annotations.correct(user, latest, given, why)
        if obj.retired != latest.retired:
            (annotations.retire if obj.retired else annotations.restore)(user, latest, why)


@admin.register(Erasure)
class ErasureAdmin(NoAddMixin, NoDeleteMixin):
    list_display = ("record_number", "collection", "erased_by", "erased_at", "reason")

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False
