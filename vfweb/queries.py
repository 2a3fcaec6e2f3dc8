"""Queries that run for every page turn, whose SQL is kept for the next time.

Django takes several times as long to build such a query as Postgres takes to answer it. Only the
SQL is kept: the rows are read anew each time, so access rules take effect at once.
"""

from collections.abc import Callable, Hashable
from copy import copy
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from django.core.exceptions import EmptyResultSet
from django.db import DEFAULT_DB_ALIAS, connections
from django.db.models import Model, QuerySet

Arguments = ParamSpec("Arguments")
Row = TypeVar("Row")
_MOST_KEPT = 256


def cached_sql(build: Callable[Arguments, QuerySet[Any, Row]]) -> Callable[Arguments, list[Row]]:
    """Turn a function that gives a queryset into one that gives its rows.

    The queryset must depend on nothing but the arguments, which are hashable values or models
    with hashable fields, such as users.
    """
    kept: dict[Hashable, Any] = {}

    @wraps(build)
    def fetch(*args: Arguments.args, **kwargs: Arguments.kwargs) -> list[Row]:
        key = (*map(_identity, args), *((name, _identity(each)) for name, each in kwargs.items()))
        if (queryset := kept.get(key)) is None:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            queryset = kept[key] = _with_fixed_sql(build(*args, **kwargs))
        return list(queryset._iterable_class(queryset))

    return fetch


def prefetch(instance: Any, *relations: str) -> None:
    """As Django's `prefetch_related_objects`, for the reverse foreign keys of one instance."""
    cache = instance.__dict__.setdefault("_prefetched_objects_cache", {})
    for name in relations:
        cache.pop(name, None)
        manager = getattr(instance, name)
        queryset = manager.all()
        queryset._result_cache = _related(manager.model, manager.field.name, instance.pk)
        queryset._prefetch_done = True
        for row in queryset:
            setattr(row, manager.field.name, instance)
        cache[name] = queryset


@cached_sql
def _related(model: type[Model], foreign_key: str, pk: int) -> QuerySet[Any]:
    return model._default_manager.filter(**{foreign_key: pk})


def _identity(argument: Any) -> Hashable:
    if isinstance(argument, Model):
        return tuple(getattr(argument, field.attname) for field in argument._meta.concrete_fields)
    return argument


def _with_fixed_sql(queryset: Any) -> Any:
    queryset = queryset.all()
    compiler = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
    try:
        statement = compiler.as_sql()
    except EmptyResultSet:  # such as for an id that is too large for its column
        return queryset.none()
    compiler.as_sql = lambda: statement

    def compiler_for_this_thread(*args: Any, **kwargs: Any) -> Any:
        own = copy(compiler)
        own.connection = connections[DEFAULT_DB_ALIAS]
        return own

    queryset.query.get_compiler = compiler_for_this_thread
    return queryset
