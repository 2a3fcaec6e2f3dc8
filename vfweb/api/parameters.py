"""Serializers of the request parameters that several routes take."""

from collections.abc import Mapping
from typing import Any

from rest_framework import serializers

from analysis.evaluation import PROTOCOLS
from analysis.evaluation.aha import RAPID_VT_BPM
from analysis.records import ReadOptions
from vfweb.api.fields import (
    CommaSeparatedListField,
    IdField,
    JsonTextDictField,
    ParametersField,
    SecondsField,
    signal_indices_field,
)
from vfweb.core.exceptions import Refused
from vfweb.records.previews import TableAnswer, TableAnswers
from vfweb.review.reference.references import ReferenceChoice
from vfweb.review.statistics.selection import StatisticsOptions
from vfweb.runs.services import Parameters, choose_detectors


class DetectorChoiceSerializer(serializers.Serializer):
    detectors = CommaSeparatedListField(
        child=serializers.CharField(), required=False, help_text="Ids. By default, all."
    )
    parameters = ParametersField(required=False, help_text="Parameters by detector id.")


def parse_selection(params: Mapping[str, Any]) -> Parameters | None:
    return choose_detectors(params.get("detectors"), params.get("parameters"))


class ScaleSerializer(serializers.Serializer):
    fs = serializers.FloatField(
        required=False, allow_null=True, help_text="Sampling rate in Hz, for a CSV that gives none."
    )
    unit = serializers.CharField(
        required=False, allow_blank=True, help_text="`V`, `mV` or `uV`, for a CSV that gives none."
    )
    gain = serializers.FloatField(
        required=False, allow_null=True, help_text="Counts a millivolt, for a CSV of raw counts."
    )


class TableAnswerSerializer(ScaleSerializer):
    ecg = signal_indices_field()


class ReadOptionsSerializer(ScaleSerializer):
    """What the files may leave unsaid."""

    tables = JsonTextDictField(
        child=TableAnswerSerializer(),
        required=False,
        help_text="Answers by `layout`, which overrule the files. With this field, a table that "
        "has no answer is not stored, and comes back in the error `preview`.",
    )
    encoding = serializers.CharField(
        required=False,
        allow_blank=True,
        help_text="Of text that is not Unicode, such as `gbk`. By default, the collection's.",
    )


def parse_read_options(params: Mapping[str, Any]) -> ReadOptions:
    try:
        unit, encoding = (params.get(name) or None for name in ("unit", "encoding"))
        return ReadOptions(params.get("fs"), unit, encoding, gain=params.get("gain"))
    except ValueError as error:
        raise Refused(str(error)) from None


def parse_table_answers(params: Mapping[str, Any]) -> TableAnswers | None:
    if "tables" not in params:
        return None
    answers = {}
    for layout, given in params["tables"].items():
        checked = parse_read_options(given)
        answers[layout] = TableAnswer(checked.fs, checked.unit, checked.gain, given.get("ecg"))
    return answers


class LeadQuerySerializer(serializers.Serializer):
    channel = serializers.IntegerField(
        min_value=0, default=0, help_text="Among the ECG leads, from 0."
    )
    run = IdField(required=False, help_text="By default, the record's main run.")


class ReferenceQuerySerializer(serializers.Serializer):
    reference = serializers.CharField(
        default="curated", help_text="`curated`, `imported`, `version:NAME` or `reviewer:NAME`."
    )


class MethodQuerySerializer(ReferenceQuerySerializer):
    protocol = serializers.ChoiceField(list(PROTOCOLS), default="unselected")
    from_s = SecondsField(
        default=0, help_text="Where the EC57 comparison starts; `epicmp` uses 300."
    )


class SubgroupQuerySerializer(serializers.Serializer):
    where = serializers.ListField(
        child=serializers.RegexField("="),
        default=list,
        max_length=20,
        help_text="`COLUMN=VALUE` of the metadata. Only those records count. May be repeated.",
    )
    group_by = serializers.CharField(default="", help_text="A column of the metadata.")


class RapidRateSerializer(serializers.Serializer):
    rapid_vt_bpm = serializers.IntegerField(
        min_value=60, max_value=350, default=RAPID_VT_BPM, help_text="VT above this rate is rapid."
    )


def parse_method(params: Mapping[str, Any]) -> StatisticsOptions:
    """From those of these serializers' fields that a route has."""
    names = "protocol", "from_s", "rapid_vt_bpm", "group_by"
    return StatisticsOptions(
        ReferenceChoice.parse(params["reference"]),
        where=tuple(each.partition("=")[::2] for each in params.get("where", ())),
        **{name: params[name] for name in names if name in params},
    )


class AgreementQuerySerializer(LeadQuerySerializer, MethodQuerySerializer):
    pass


class ReasonSerializer(serializers.Serializer):
    reason = serializers.CharField(max_length=5000, allow_blank=True, default="")


class JudgingSerializer(serializers.Serializer):
    judging = serializers.BooleanField(
        default=False,
        help_text="Keep hidden what your own verdicts have opened, so that a correction is blind.",
    )
