"""What all resources of the API share."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, cast

from django.http import HttpRequest, HttpResponseBase, QueryDict
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import Serializer
from rest_framework.viewsets import GenericViewSet

from vfweb.accounts.models import User
from vfweb.errors import Forbidden


class Pages(PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class AnyAccept(DefaultContentNegotiation):
    """Downloads name their format in the address, so the Accept header decides nothing."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class Resource(GenericViewSet):
    lookup_field = "id"
    lookup_value_converter = "int"
    pagination_class = Pages
    filterset_class: Any = None
    content_negotiation_class = AnyAccept

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with ExitStack() as self.until_answered:
            return super().dispatch(request, *args, **kwargs)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        # A tab left open must not file its verdicts under the next person to sign in.
        if request.headers.get("X-Page-User", str(self.user.pk)) != str(self.user.pk):
            raise Forbidden("Someone else has signed in since this page was loaded.")

    @property
    def filter_backends(self) -> Any:  # type: ignore[override]
        return [DjangoFilterBackend] if self.action == "list" and self.filterset_class else []

    @property
    def user(self) -> User:
        return cast(User, self.request.user)

    def query(self, shape: type[Serializer]) -> dict[str, Any]:
        return read_query(self.request.query_params, shape)

    def body(self, shape: type[Serializer], **options: Any) -> dict[str, Any]:
        return _validated(shape(data=self.request.data, **options))

    def page(self, rows: Any, describe: Callable[[list[Any]], Iterable[Any]]) -> Response:
        return self.get_paginated_response(describe(list(self.paginate_queryset(rows) or ())))

    def page_of(self, rows: Any, shape: type[Serializer]) -> Response:
        return self.page(rows, lambda some: shape(some, many=True).data)


def read_query(query: QueryDict, shape: type[Serializer]) -> dict[str, Any]:
    """An empty parameter, as a form sends for a field left blank, counts as not given."""
    return _validated(shape(data={name: value for name, value in query.items() if value != ""}))


def _validated(serializer: Serializer) -> dict[str, Any]:
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data
