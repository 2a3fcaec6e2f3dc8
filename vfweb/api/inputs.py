"""Fields and query parameters that several routes take."""

import json
import math
from collections.abc import Mapping
from typing import Any

from drf_spectacular.utils import extend_schema_field
from rest_framework import serializers as s

from analysis.evaluation import PROTOCOLS
from analysis.records import ReadOptions
from vfweb.errors import Refused
from vfweb.review.references import Choice
from vfweb.review.statistics import Method
from vfweb.runs.services import Parameters, choose_detectors


class Id(s.IntegerField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=1, max_value=2**53, **options)


class Seconds(s.FloatField):
    def __init__(self, **options: Any) -> None:
        super().__init__(min_value=0, max_value=1e8, **options)

    def to_internal_value(self, data: Any) -> float:
        value = super().to_internal_value(data)
        if math.isnan(value):
            self.fail("invalid")
        return value


class Names(s.ListField):
    """A list, whose entries may themselves be comma-separated, as on the command line."""

    def to_internal_value(self, data: Any) -> list[Any]:
        data = [data] if isinstance(data, str) else data
        if isinstance(data, list):
            lists = (each.split(",") if isinstance(each, str) else [each] for each in data)
            data = [name for names in lists for name in names if name != ""]
        return super().to_internal_value(data)


@extend_schema_field({"type": "object", "additionalProperties": {"type": "object"}})
class ParametersField(s.Field):
    """An object, or in a form its JSON text."""

    def to_internal_value(self, data: Any) -> Any:
        try:
            data = json.loads(data or "{}") if isinstance(data, str) else data
        except (ValueError, RecursionError):
            data = None
        if not isinstance(data, Mapping):
            raise s.ValidationError('Give a JSON object, such as {"td": {"threshold": 0.2}}.')
        return data


def signal_numbers() -> Names:
    return Names(
        child=s.IntegerField(min_value=0, max_value=10_000),
        required=False,
        help_text="Numbers of the signals to analyse, from 0. By default, those that are ECG.",
    )


class DetectorChoice(s.Serializer):
    detectors = Names(child=s.CharField(), required=False, help_text="Ids. By default, all.")
    parameters = ParametersField(required=False, help_text="Parameters by detector id.")


def selection_in(given: Mapping[str, Any]) -> Parameters | None:
    return choose_detectors(given.get("detectors"), given.get("parameters"))


class ReadOptionsSerializer(s.Serializer):
    """What the files may leave unsaid."""

    fs = s.FloatField(
        required=False, allow_null=True, help_text="Sampling rate in Hz, for a CSV that gives none."
    )
    unit = s.CharField(
        required=False, allow_blank=True, help_text="`V`, `mV` or `uV`, for a CSV that gives none."
    )
    encoding = s.CharField(
        required=False,
        allow_blank=True,
        help_text="Of text that is not Unicode, such as `gbk`. By default, the collection's.",
    )


def read_options_in(given: Mapping[str, Any]) -> ReadOptions:
    try:
        return ReadOptions(
            given.get("fs"), given.get("unit") or None, given.get("encoding") or None
        )
    except ValueError as error:
        raise Refused(str(error)) from None


class LeadQuery(s.Serializer):
    channel = s.IntegerField(min_value=0, default=0, help_text="Among the ECG leads, from 0.")
    run = Id(required=False, help_text="By default, the record's main run.")


class ReferenceQuery(s.Serializer):
    reference = s.CharField(
        default="curated", help_text="`curated`, `imported`, `version:NAME` or `reviewer:NAME`."
    )


class MethodQuery(ReferenceQuery):
    protocol = s.ChoiceField(list(PROTOCOLS), default="unselected")
    from_s = Seconds(default=0, help_text="Where the EC57 comparison starts; `epicmp` uses 300.")


def method_in(given: Mapping[str, Any]) -> Method:
    return Method(Choice.parse(given["reference"]), given["protocol"], given["from_s"])


class AgreementQuery(LeadQuery, MethodQuery):
    pass


class Reason(s.Serializer):
    reason = s.CharField(max_length=5000, allow_blank=True, default="")
