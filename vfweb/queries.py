"""Queries that run for every page turn or strip, which are built and planned only once.

Django takes several times as long to build such a query as Postgres takes to answer it. Only the
SQL is kept: the rows are read anew each time, so access rules take effect at once.
"""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import psycopg
from django.db import DEFAULT_DB_ALIAS, connection
from django.db.models import BigIntegerField, Expression, Field, Model, QuerySet, TextField
from psycopg.pq import Format

Arguments = ParamSpec("Arguments")
Row = TypeVar("Row")
_MOST_KEPT = 256
_FIELDS: dict[type, Field] = {int: BigIntegerField(), str: TextField()}


class _Placeholder(Expression):
    """Stands in the SQL for the argument at this position."""

    def __init__(self, position: int, kind: type) -> None:
        super().__init__(_FIELDS[kind])
        self.position = position

    def as_sql(self, compiler: Any, connection: Any) -> tuple[str, list[Any]]:
        return "%s", [self]


def cached_sql(build: Callable[Arguments, QuerySet[Any, Row]]) -> Callable[Arguments, list[Row]]:
    """Turn a function that gives a queryset into one that gives its rows.

    It gets a placeholder for each positional int or str, which it may only use in a filter. It is
    called again for each other set of arguments, which are hashable values or models with hashable
    fields, such as users. The queryset must depend on nothing else.
    """
    kept: dict[tuple[Any, ...], Callable[[Sequence[Any]], list[Row]]] = {}

    @wraps(build)
    def fetch(*args: Arguments.args, **kwargs: Arguments.kwargs) -> list[Row]:
        kinds = (type(each) if type(each) in _FIELDS else _identity(each) for each in args)
        key = (*kinds, *kwargs.items())
        if (run := kept.get(key)) is None:
            if len(kept) >= _MOST_KEPT:
                kept.clear()
            placeholders: Any = [
                _Placeholder(at, type(each)) if type(each) in _FIELDS else each
                for at, each in enumerate(args)
            ]
            run = kept[key] = _compile(build(*placeholders, **kwargs))
        return run(args)

    return fetch


def prefetch(instance: Any, *relations: str) -> None:
    """As Django's `prefetch_related_objects`, for the reverse foreign keys of one instance."""
    for name in relations:
        field = getattr(type(instance), name).field
        set_prefetched(instance, name, _related(instance.pk, field=field))


def set_prefetched(instance: Any, relation: str, rows: Sequence[Model]) -> None:
    """Let `instance.relation.all()` give these rows, with no query."""
    cache = instance.__dict__.setdefault("_prefetched_objects_cache", {})
    cache.pop(relation, None)
    manager = getattr(instance, relation)
    queryset = cache[relation] = manager.all()
    queryset._result_cache, queryset._prefetch_done = list(rows), True
    for row in rows:
        setattr(row, manager.field.name, instance)


@contextmanager
def preparing_cursor(*, binary: bool = False) -> Iterator[Any]:
    """Unlike Django's own, it sends values apart from the SQL, so that Postgres keeps the plan.

    With `binary`, bytes come back as they are, and not as hexadecimal text.
    """
    connection.close_if_health_check_failed()
    connection.ensure_connection()
    with connection.wrap_database_errors:
        cursor = psycopg.Cursor(connection.connection)
    cursor.format = Format.BINARY if binary else Format.TEXT
    with connection._prepare_cursor(cursor) as wrapped:  # type: ignore[attr-defined]
        yield wrapped


@cached_sql
def _related(pk: int, *, field: Any) -> QuerySet[Any]:
    return field.model._default_manager.filter(**{field.name: pk})


def _identity(argument: Any) -> Hashable:
    if isinstance(argument, Model):
        return tuple(getattr(argument, field.attname) for field in argument._meta.concrete_fields)
    return argument


def _compile(queryset: Any) -> Callable[[Sequence[Any]], list[Any]]:
    """A function that runs the queryset's SQL with some arguments, and gives Django's rows."""
    compiler = queryset.query.get_compiler(DEFAULT_DB_ALIAS)
    sql, params = compiler.as_sql()

    def run(args: Sequence[Any]) -> list[Any]:
        values = [
            args[each.position] if isinstance(each, _Placeholder) else each for each in params
        ]
        with preparing_cursor() as cursor:
            cursor.execute(sql, values)
            rows = cursor.fetchall()
        if not rows:
            return []
        # Copies, since threads share the originals.
        own_compiler, own = copy(compiler), copy(queryset.query)
        own_compiler.connection = cursor.db
        own_compiler.execute_sql = lambda *args, **kwargs: [rows]
        own.get_compiler = lambda *args, **kwargs: own_compiler
        return list(queryset._iterable_class(QuerySet(queryset.model, own)))

    return run
