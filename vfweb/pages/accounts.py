"""The first admin, one's own password and tokens, and the admins' list of users."""

from typing import Any, cast

from django.contrib.auth import login
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import UserCreationForm
from django.contrib.auth.views import PasswordChangeView
from django.contrib.messages.views import SuccessMessageMixin
from django.db.models import Count
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse_lazy
from django.utils.crypto import constant_time_compare
from knox.models import AuthToken

from vfweb.accounts import services
from vfweb.accounts.models import Role, User
from vfweb.core.exceptions import NotFound
from vfweb.pages.common import Context, page, paged


class NewUserForm(UserCreationForm):
    class Meta:
        model = User
        fields = ("username",)


@login_not_required
def first_admin(request: HttpRequest, key: str) -> HttpResponse:
    if not constant_time_compare(key, services.first_admin_key() or ""):
        raise NotFound("This set-up address is wrong, or has been used. Sign in instead.")
    form = NewUserForm(request.POST if request.method == "POST" else None)
    if not form.is_valid():
        return render(request, "accounts/setup.html", {"form": form})
    given = form.cleaned_data
    admin = services.create_user(given["username"], Role.ADMIN, given["password1"])
    login(request, admin, "django.contrib.auth.backends.ModelBackend")
    return redirect("home")


class AccountView(SuccessMessageMixin, PasswordChangeView):
    template_name = "accounts/account.html"
    success_url = reverse_lazy("account")
    success_message = "Your password is changed."

    def get_context_data(self, **kwargs: Any) -> dict[str, Any]:
        tokens = AuthToken.objects.filter(user=cast(User, self.request.user)).order_by("created")
        context = super().get_context_data(tokens=tokens, **kwargs)
        context["form"].fields["old_password"].widget.attrs.pop("autofocus", None)
        return context


@page("accounts/users.html")
def users(request: HttpRequest, user: User) -> Context:
    everyone = services.all_users(user).annotate(token_count=Count("auth_token_set"))
    return {
        "rows": paged(request, everyone.prefetch_related("collections")),
        "roles": Role.values,
        "locked": services.locked_names(),
    }
