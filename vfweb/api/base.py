"""What all resources of the API share."""

from collections.abc import Callable, Iterable
from contextlib import ExitStack
from typing import Any, cast

from django.http import HttpRequest, HttpResponseBase, QueryDict
from django_filters.rest_framework import DjangoFilterBackend
from rest_framework.exceptions import PermissionDenied
from rest_framework.negotiation import DefaultContentNegotiation
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.serializers import ListField, Serializer
from rest_framework.viewsets import GenericViewSet

from vfweb.accounts.models import User


class PageSizePagination(PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = 1000


class IgnoreClientContentNegotiation(DefaultContentNegotiation):
    """Downloads name their format in the address, so the Accept header decides nothing."""

    def select_renderer(self, request: Request, renderers: Any, format_suffix: Any = None) -> Any:
        return renderers[0], renderers[0].media_type


class BaseViewSet(GenericViewSet):
    lookup_field = "id"
    lookup_value_converter = "int"
    pagination_class = PageSizePagination
    filterset_class: Any = None
    content_negotiation_class = IgnoreClientContentNegotiation

    def dispatch(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
        with ExitStack() as self.exit_stack:
            return super().dispatch(request, *args, **kwargs)

    def initial(self, request: Request, *args: Any, **kwargs: Any) -> None:
        super().initial(request, *args, **kwargs)
        # A tab left open must not file its verdicts under the next person to sign in.
        # Its code is not `forbidden`, so the browser keeps them for their owner's return.
        if request.headers.get("X-Page-User", str(self.user.pk)) != str(self.user.pk):
            raise PermissionDenied("Someone else has signed in since this page was loaded.")

    @property
    def filter_backends(self) -> Any:  # type: ignore[override]
        return [DjangoFilterBackend] if self.action == "list" and self.filterset_class else []

    @property
    def user(self) -> User:
        return cast(User, self.request.user)

    def validated_query(self, serializer_class: type[Serializer]) -> dict[str, Any]:
        return validate_query(self.request.query_params, serializer_class)

    def validated_body(self, serializer_class: type[Serializer], **options: Any) -> dict[str, Any]:
        return _validated(serializer_class(data=self.request.data, **options))

    def paginate_with(self, rows: Any, describe: Callable[[list[Any]], Iterable[Any]]) -> Response:
        return self.get_paginated_response(describe(list(self.paginate_queryset(rows) or ())))

    def paginate(self, rows: Any, serializer_class: type[Serializer]) -> Response:
        return self.paginate_with(
            rows, lambda page_rows: serializer_class(page_rows, many=True).data
        )


def validate_query(query: QueryDict, serializer_class: type[Serializer]) -> dict[str, Any]:
    """An empty parameter, as a form sends for a field left blank, counts as not given."""
    fields = serializer_class().fields
    given = {name: [it for it in values if it != ""] for name, values in query.lists()}
    data = {
        name: values if isinstance(fields.get(name), ListField) else values[-1]
        for name, values in given.items()
        if values
    }
    return _validated(serializer_class(data=data))


def _validated(serializer: Serializer) -> dict[str, Any]:
    serializer.is_valid(raise_exception=True)
    return serializer.validated_data
