"""Serializer fields that several routes use."""

import json
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers


class IdField(serializers.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**53, **options)


class FiniteFloatField(serializers.FloatField):
    def to_internal_value(self, data: Any) -> float:
        value = super().to_internal_value(data)
        if not abs(value) < 1e38:
            self.fail("invalid")
        return value


class SecondsField(FiniteFloatField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=0, max_value=1e8, **options)


class CommaSeparatedListField(serializers.ListField):
    """A list, whose entries may themselves be comma-separated, as on the command line."""

    def to_internal_value(self, data: Any) -> list[Any]:
        data = [data] if isinstance(data, str) else data
        if isinstance(data, list):
            lists = (each.split(",") if isinstance(each, str) else [each] for each in data)
            data = [name for names in lists for name in names if name != ""]
        return super().to_internal_value(data)


@extend_schema_field({"type": "object", "additionalProperties": {"type": "object"}})
class ParametersField(serializers.Field):
    """An object, or in a form its JSON text."""

    def to_internal_value(self, data: Any) -> Any:
        try:
            data = json.loads(data or "{}") if isinstance(data, str) else data
        except (ValueError, RecursionError):
            data = None
        if not isinstance(data, Mapping):
            raise serializers.ValidationError(
                'Give a JSON object, such as {"td": {"threshold": 0.2}}.'
            )
        return data


class JsonTextDictField(serializers.DictField):
    """An object, or in a form its JSON text."""

    def get_value(self, dictionary: Any) -> Any:
        return dictionary.get(self.field_name, serializers.empty)

    def to_internal_value(self, data: Any) -> Any:
        with suppress(ValueError, RecursionError):
            data = json.loads(data) if isinstance(data, str) else data
        return super().to_internal_value(data)


def signal_indices_field() -> CommaSeparatedListField:
    return CommaSeparatedListField(
        child=serializers.IntegerField(min_value=0, max_value=10_000),
        required=False,
        help_text="Numbers of the signals to analyse, from 0. By default, those that are ECG.",
    )
